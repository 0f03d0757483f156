from itertools import count

import pytest

from support.sources import read_files


@pytest.fixture
def read(tmp_path):
    """Reads the given files, or one CSV file's content, as a new snapshot."""
    numbers = count()
    return lambda files, **options: read_files(tmp_path / str(next(numbers)), files, **options)
