"""Prefect tasks, a module per step."""
