"""The optimiser: a compiled search, exact solvers and bounds."""
