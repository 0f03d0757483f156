"""`line.toml`: what a line is, and the rules that its timetable must keep."""
