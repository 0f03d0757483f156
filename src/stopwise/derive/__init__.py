"""Derives the curated tables and the problem from a snapshot's calls and the line's settings.

`pipeline.py` runs the parts in turn: `trains/` finds the day's trains, `infrastructure/` infers
running times and track, `indicators.py` counts the published service, and `rules/` makes the
problem.
"""
