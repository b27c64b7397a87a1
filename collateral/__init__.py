"""Instruments, market data, and the register: a double-entry journal of what each contribution holds."""
