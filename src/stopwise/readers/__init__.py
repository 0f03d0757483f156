"""Reads source files into calls. A reader knows a file format, and nothing about any line."""
