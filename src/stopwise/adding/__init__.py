"""Adding a line: its stations, its `line.toml` and its first snapshot."""
