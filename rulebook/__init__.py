"""The four rulebooks as data, and every formula as a pure function. Nothing here knows Django."""
