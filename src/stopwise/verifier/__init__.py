"""Judges a timetable against a problem. It shares no logic with the engines."""
