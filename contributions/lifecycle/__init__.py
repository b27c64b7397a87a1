"""A member's life in a fund: joining, suspension, exit and takeover."""
