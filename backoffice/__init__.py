"""What knows nothing of funds: users, audit, approvals, the outbox, jobs, file intake and the parts of pages."""
