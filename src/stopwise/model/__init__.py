"""The shared values: a problem and its rules, a timetable, a solution, and their files."""
