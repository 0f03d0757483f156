"""A stand-in for a full disk that needs no privileges."""

import resource
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def full_disk(room):
    """Make every write fail in the block that would take a file past `room` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with patch("sys.dont_write_bytecode", True):  # Python would keep a cut-off .pyc file
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
