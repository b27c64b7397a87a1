"""Bank statements: reading, matching and reconciling."""
