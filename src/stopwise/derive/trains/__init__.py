"""Finds the trains of the planned day in a snapshot, and clips them to the line or network."""
