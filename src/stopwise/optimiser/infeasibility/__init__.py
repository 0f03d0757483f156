"""Finds out why no timetable exists, and says so in the planner's terms."""
