"""Gives Numba a place for its cache, where it would otherwise raise for want of one.

That is so for a service's user with no home and a read-only install, or in a container.
"""

import atexit
import os
import sys
from contextlib import suppress
from pathlib import Path


def ensure_cache_folder() -> None:
    """Numba tries NUMBA_CACHE_DIR, the package's own folders, and then the user's cache."""
    if sys.platform == "win32" or any(map(_can_write, _numbas_places())):
        return
    os.environ["NUMBA_CACHE_DIR"] = folder = str(_private_folder())
    if "numba" in sys.modules:  # a program imported it before us
        sys.modules["numba"].config.CACHE_DIR = folder


def _numbas_places() -> list[Path]:
    places = [Path(chosen)] if (chosen := os.environ.get("NUMBA_CACHE_DIR")) else []
    places.append(Path(__file__).parent / "optimiser" / "search" / "__pycache__")
    with suppress(RuntimeError):  # no home
        if sys.platform == "darwin":
            places.append(Path.home() / "Library" / "Caches" / "numba")
        else:
            places.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba"))
    return places


def _can_write(folder: Path) -> bool:
    """Or make it."""
    nearest = next(
        (each for each in (folder, *folder.absolute().parents) if os.access(each, os.F_OK)), None
    )
    return nearest is not None and nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _private_folder() -> Path:
    """The cache holds code, so a folder that someone else could write to will not do."""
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
