"""Reads and checks `line.toml`, which describes a line and the rules for its timetable."""
