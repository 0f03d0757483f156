"""Keeps Python's garbage collector from slowing a command's start and end."""

import atexit
import gc

# Imports make millions of objects that live for good. At Python's own threshold, looking them over
# for garbage takes seconds.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def raise_gc_threshold() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or it looks everything over once more on the way out
