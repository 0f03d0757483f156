"""Re-times the trains on recorded days by linear programming; docs/actuals.md is the overview."""
