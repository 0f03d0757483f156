"""A workspace: the folder that holds `data_raw/` and `data_curated/`."""

from dataclasses import dataclass
from pathlib import Path

from stopwise.model.errors import InputError, suggest

SETTINGS_FILE = "line.toml"
EXPECTATIONS = (
    "expectations"  # a folder of a team's own checks, in the workspace or a line's folder
)


@dataclass(frozen=True)
class Workspace:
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
        # Writes replace the file, which must not put it in the place of a link to it.
        return (self.curated / "stopwise.duckdb").resolve()

    def lines(self) -> list[str]:
        return sorted(path.parent.name for path in self.raw.glob(f"[!.]*/{SETTINGS_FILE}"))

    def line_folder(self, line: str) -> Path:
        if line not in self.lines():
            hint = suggest(line, self.lines()) or " Add it with `stopwise add-line`."
            raise InputError(f"{self.raw} has no line {line!r}.{hint}")
        return self.raw / line

    def snapshots(self, line: str) -> list[str]:
        """Oldest first: snapshots are named by date. Hidden folders are work in progress."""
        folders = (path for path in self.line_folder(line).glob("[!.]*") if path.is_dir())
        return sorted(path.name for path in folders if path.name != EXPECTATIONS)

    def snapshot_folder(self, line: str, snapshot: str | None = None) -> Path:
        """The named snapshot, or the newest."""
        known = self.snapshots(line)
        if not known:
            raise InputError(f"Line {line!r} has no snapshot. File one with `stopwise add-line`.")
        if snapshot is not None and snapshot not in known:
            raise InputError(
                f"Line {line!r} has no snapshot {snapshot!r}, only {', '.join(known)}."
            )
        return self.raw / line / (snapshot or known[-1])
