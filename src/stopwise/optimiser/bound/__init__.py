"""Lower bounds: what no timetable that keeps the rules can score below."""
