"""Exposures, runs, obligations, and the workflows that move a member's assets."""
