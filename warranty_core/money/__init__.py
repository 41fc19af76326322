"""What claims cost and what is booked: prices, adjustments, accrual rates and the roll-forward. See docs/money.md."""
