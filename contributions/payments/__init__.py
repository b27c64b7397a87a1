"""What members owe and are owed, and how it is collected and paid."""
