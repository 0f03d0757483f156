"""Downloads a line's timetable as a new snapshot."""
