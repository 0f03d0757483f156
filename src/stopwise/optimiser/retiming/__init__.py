"""Re-times the trains on recorded days by linear programming; see docs/recorded-days.md."""
