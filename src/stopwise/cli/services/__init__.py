"""The processes that commands start: a Prefect server and a worker. None outlives its command."""
