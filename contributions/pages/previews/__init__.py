"""What a request would do, as its requester and its approver see it. Imported at start-up, so it needs no forms."""
