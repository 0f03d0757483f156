"""Infers running times, passing times and the track from the published trains."""
