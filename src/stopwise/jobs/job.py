"""One run to be made: a line's snapshot, its settings, and how hard to try."""

import json
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path

from stopwise.model.run_record import SweepMark
from stopwise.model.solution import SolverName
from stopwise.model.workspace import Workspace
from stopwise.settings.line import LineSettings


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """What was asked of the optimiser. Without `seconds` or `solver`, line.toml decides."""

    seconds: float | None = None
    solver: SolverName | None = None
    moves: int | None = None
    seed: int = 0
    threads: int | None = None
    exact: bool = False

    def overrides(self) -> dict[str, object]:
        given = {"seconds": self.seconds, "solver": self.solver}
        return {key: value for key, value in given.items() if value is not None}


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    workspace: Workspace
    line: str
    snapshot: str
    settings: LineSettings
    effort: RunOptions
    sweep: SweepMark | None = None

    @property
    def label(self) -> str:
        return label(self.line, self.snapshot, self.settings.scenario, self.sweep)

    @property
    def folder(self) -> Path:
        return self.workspace.snapshot_folder(self.line, self.snapshot)

    def fingerprint(self, snapshot_hash: str) -> str:
        """Equal for runs that need no repeating. The snapshot's name may choose the service day."""
        effort = {k: v for k, v in asdict(self.effort).items() if k not in ("seconds", "solver")}
        parts = [self.snapshot, snapshot_hash, json.loads(self.settings.as_json()), effort]
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def label(*parts: str | SweepMark | None) -> str:
    words = (f"{p.setting}={p.value:g}" if isinstance(p, SweepMark) else p for p in parts)
    return " ".join(filter(None, words))
