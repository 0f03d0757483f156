"""Source files in, calls out. Readers know formats, never lines."""
