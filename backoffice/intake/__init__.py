"""One intake for every kind of file, whether it comes by upload, command, inbox or API."""
