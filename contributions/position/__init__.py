"""Where each contribution stands: what it holds, what is on its way, and what is free."""
