"""A workspace: the folder that holds `data_raw/` and `data_curated/`."""

from dataclasses import dataclass
from pathlib import Path

from stopwise.model.errors import InputError, suggest

SETTINGS_FILE = "line.toml"
# The folder of a team's own checks, in the workspace or in a line's folder.
EXPECTATIONS = "expectations"
ACTUALS = "actuals"  # the folder of a line's records of real running


@dataclass(frozen=True)
class Workspace:
    """The places of a workspace's lines, snapshots and database."""

    home: Path

    @classmethod
    def at(cls, home: str | Path) -> "Workspace":
        """Open an existing workspace."""
        workspace = cls(Path(home).resolve())
        if not workspace.raw.is_dir():
            raise InputError(
                f"{workspace.home} is not a workspace: it has no data_raw folder. "
                "Make one with `stopwise init DIR`, or name one with --home."
            )
        return workspace

    @property
    def raw(self) -> Path:
        return self.home / "data_raw"

    @property
    def curated(self) -> Path:
        return self.home / "data_curated"

    @property
    def database(self) -> Path:
        # A write replaces the file, so a symbolic link is followed here or it would be replaced.
        return (self.curated / "stopwise.duckdb").resolve()

    def lines(self) -> list[str]:
        return sorted(path.parent.name for path in self.raw.glob(f"[!.]*/{SETTINGS_FILE}"))

    def line_folder(self, line: str) -> Path:
        if line not in self.lines():
            hint = suggest(line, self.lines()) or " Add it with `stopwise add-line`."
            raise InputError(f"{self.raw} has no line {line!r}.{hint}")
        return self.raw / line

    def snapshots(self, line: str) -> list[str]:
        """Return the names of a line's snapshots, oldest first, without hidden folders."""
        folders = (path for path in self.line_folder(line).glob("[!.]*") if path.is_dir())
        return sorted(path.name for path in folders if path.name not in (EXPECTATIONS, ACTUALS))

    def actuals_folder(self, line: str) -> Path:
        """Return the folder of a line's records of real running, which need not exist."""
        return self.line_folder(line) / ACTUALS

    def snapshot_folder(self, line: str, snapshot: str | None = None) -> Path:
        """Return the folder of the named snapshot, or else of the line's newest."""
        known = self.snapshots(line)
        if (snapshot == ACTUALS or not known) and self.actuals_folder(line).is_dir():
            raise InputError(
                f"{self.actuals_folder(line)} is for records of real running, and is no snapshot. "
                "If it holds a timetable, rename it after its date, such as 2026-03-01. Otherwise "
                "file one with `stopwise add-line`."
            )
        if not known:
            raise InputError(f"Line {line!r} has no snapshot. File one with `stopwise add-line`.")
        if snapshot is not None and snapshot not in known:
            raise InputError(
                f"Line {line!r} has no snapshot {snapshot!r}, only {', '.join(known)}."
            )
        return self.raw / line / (snapshot or known[-1])
