"""The Prefect flows, which order the tasks, retry them and spread them over workers."""
