"""What a timetable is worth, beside the published one. Nothing here optimises."""
