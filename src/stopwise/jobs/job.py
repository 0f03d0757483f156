"""A job is one run to be made: a line's snapshot, its settings, and the optimiser's options."""

import json
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Literal

from stopwise.actuals.sources import Source
from stopwise.model.run_record import SweepMark
from stopwise.model.solution import SolverName
from stopwise.model.workspace import Workspace
from stopwise.settings.line import LineSettings
from stopwise.validation.suite_files import SuiteFile

# The options that replace a setting of line.toml.
_AS_SETTINGS = {
    "seconds": "seconds",
    "solver": "solver",
    "max_changed_trains": "rules.max_changed_trains",
}


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of `stopwise run` for the optimiser. Where one is None, line.toml decides."""

    seconds: float | None = None
    solver: SolverName | None = None
    moves: int | None = None
    seed: int = 0
    threads: int | None = None
    exact: bool = False
    max_changed_trains: int | Literal["all"] | None = None
    fresh: bool = False  # ignore the line's last list of changes

    def overrides(self) -> dict[str, object]:
        """Return the settings of line.toml that these options replace, by dotted key."""
        given = {key: getattr(self, option) for option, key in _AS_SETTINGS.items()}
        return {key: value for key, value in given.items() if value is not None}


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """Everything that is needed to run one snapshot of one line."""

    workspace: Workspace
    line: str
    snapshot: str
    settings: LineSettings
    options: RunOptions
    suites: tuple[SuiteFile, ...] = ()
    sweep: SweepMark | None = None
    actuals: tuple[Source, ...] = ()  # the line's records of real running

    @property
    def label(self) -> str:
        return label(self.line, self.snapshot, self.settings.scenario, self.sweep)

    @property
    def folder(self) -> Path:
        return self.workspace.snapshot_folder(self.line, self.snapshot)

    def fingerprint(self, snapshot_hash: str, settings_json: str | None = None) -> str:
        """Return a hash of the job's inputs. A stored run with the same hash needs no repeating.

        The snapshot's name is part of it, because it may choose the service day. Pass a stored
        run's `settings_json` to compare with a run of an earlier release.
        """
        settings = json.loads(settings_json or self.settings.as_json())
        options = {k: v for k, v in asdict(self.options).items() if k not in _AS_SETTINGS}
        del options["fresh"]  # the next run would only keep the fresh list, so it is not due
        parts = [self.snapshot, snapshot_hash, settings, options, *self.suites]
        parts += sorted(source.hash for source in self.actuals)
        return sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def label(*parts: str | SweepMark | None) -> str:
    """Join the parts that are given into a name for messages, such as "toy 2026-01-01 adopt"."""
    words = (f"{p.setting}={p.value:g}" if isinstance(p, SweepMark) else p for p in parts)
    return " ".join(filter(None, words))
