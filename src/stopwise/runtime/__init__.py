"""The processes behind a run: the Prefect server and worker, and the Dask cluster."""
