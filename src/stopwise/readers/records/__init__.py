"""Reads records of real running, a block at a time, into the rows of `raw.actual_rows`."""
