"""An invented clearing house, built by the real services."""
