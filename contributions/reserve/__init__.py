"""The reserve resource: placements, income and payouts."""
