"""The study's mixed-integer model, for the whole line or for a window of a timetable."""
