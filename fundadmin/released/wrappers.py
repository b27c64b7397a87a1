"""Thin wrappers for released names whose successors take or return something else. `table.NAMES` points at them.

This module is imported when one is first used, and may import from any package.
"""
