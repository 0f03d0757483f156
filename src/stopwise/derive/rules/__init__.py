"""Derives the rules of a problem from the published trains and from line.toml."""
