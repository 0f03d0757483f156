"""Finds Numba a writable folder for its cache, without which it raises an error.

Its usual folders may all be read-only in a container, or for a service's user with no home.
"""

import atexit
import os
import sys
from contextlib import suppress
from pathlib import Path


def ensure_cache_folder() -> None:
    """Point Numba at a private temporary folder if it can write to none of its usual ones."""
    if sys.platform == "win32" or any(map(_can_write, _numbas_places())):
        return
    os.environ["NUMBA_CACHE_DIR"] = folder = str(_private_folder())
    if "numba" in sys.modules:  # a program imported it before us
        sys.modules["numba"].config.CACHE_DIR = folder


def _numbas_places() -> list[Path]:
    """Return the folders that Numba tries for its cache, in order."""
    places = [Path(chosen)] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    places.append(Path(__file__).parent / "optimiser" / "search" / "__pycache__")
    with suppress(RuntimeError):  # no home
        if sys.platform == "darwin":
            places.append(Path.home() / "Library" / "Caches" / "numba")
        else:
            places.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba"))
    return places


def _can_write(folder: Path) -> bool:
    """Return whether this user can write to the folder, or could create it."""
    nearest = next(
        (each for each in (folder, *folder.absolute().parents) if os.access(each, os.F_OK)), None
    )
    return nearest is not None and nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _private_folder() -> Path:
    """Return a temporary folder that only this user can write to, since the cache holds code."""
    import shutil
    import tempfile

    folder = Path(tempfile.gettempdir(), f"stopwise-numba-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode & 0o777 == 0o700:
            return folder
    once = tempfile.mkdtemp(prefix="stopwise-numba-")
    atexit.register(shutil.rmtree, once, ignore_errors=True)
    return Path(once)
