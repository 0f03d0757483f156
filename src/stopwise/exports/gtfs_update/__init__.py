"""The operator's own GTFS feed, with the changes of one or more runs in it."""
