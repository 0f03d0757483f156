"""Every table and column of the warehouse, declared once."""
