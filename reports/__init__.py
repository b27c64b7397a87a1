"""Pages and documents that draw on several apps: first pages, statements, explanations and reports."""
