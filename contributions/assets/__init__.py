"""Moving a member's assets: deposits, withdrawals, coupons and redemptions."""
