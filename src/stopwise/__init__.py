"""Stopwise plans where a railway line's trains stop and when they run."""

__version__ = "0.1.0"
