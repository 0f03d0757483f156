"""Simulated annealing over stops and times, compiled with Numba. See docs/search.md."""
