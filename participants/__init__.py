"""Members, their institution codes, memberships and users."""
