"""Defaults: use of the fund, and replacement and additional contributions."""
