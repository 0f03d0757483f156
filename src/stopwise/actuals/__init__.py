"""Records of real running: from the files in a line's `actuals/` to the lateness of each call."""
