"""Prefect flows: order, retries and fan-out."""
