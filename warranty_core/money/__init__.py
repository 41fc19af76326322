"""Money: what claims cost and what is booked. Prices, adjustments, accrual rates and the roll-forward."""
