"""The DuckDB file: storing runs safely beside its readers, and reading them back."""
