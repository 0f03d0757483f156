"""Simulated days of primary delays, and how they spread through a timetable."""
