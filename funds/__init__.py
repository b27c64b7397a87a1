"""Funds, Board resolutions and the parameters in force on a day."""
