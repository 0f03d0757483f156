"""Finds a team's own suites: `expectations/<table>.json` in the workspace and a line's folder."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from stopwise.model.errors import InputError, suggest
from stopwise.model.workspace import EXPECTATIONS, Workspace

_LAYERS = ("raw.", "curated.", "results.")


class SuiteFile(NamedTuple):
    """One of a team's own suites, as read from its JSON file."""

    name: str  # its path in the workspace
    table: str
    expectations: list[Any]  # as Great Expectations writes them
    parameters: dict[str, Any]


def find_suites(workspace: Workspace, line: str, tables: Collection[str]) -> tuple[SuiteFile, ...]:
    """Return the suites of the workspace and of one line.

    `tables` are the names that a suite's file may have. Raises InputError for any other name, and
    for a file that holds no suite.
    """
    folders = workspace.home / EXPECTATIONS, workspace.line_folder(line) / EXPECTATIONS
    paths = [path for folder in folders for path in sorted(folder.rglob("[!.]*")) if path.is_file()]
    return tuple(
        _read(path, path.relative_to(workspace.home).as_posix(), tables)
        for path in paths
        if _is_meant_as_suite(path, workspace)
    )


def _is_meant_as_suite(path: Path, workspace: Workspace) -> bool:
    """Return whether a file is meant as a suite, unlike a README or a script beside them."""
    if any(part.startswith(".") for part in path.relative_to(workspace.home).parts):
        return False
    misnamed = path.name.startswith(_LAYERS) and path.suffix in (".yml", ".yaml", ".txt")
    return path.suffix.lower() == ".json" or misnamed


def _read(path: Path, name: str, tables: Collection[str]) -> SuiteFile:
    table = path.stem.lower()
    if table not in tables or path.suffix.lower() != ".json":
        hint = suggest(path.name, (f"{each}.json" for each in tables))
        raise InputError(
            f"{name}: a suite is a JSON file named after its table, such as curated.calls.json."
            + hint
        )
    try:
        document = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except (UnicodeError, RecursionError):
        raise InputError(f"{name}: not JSON in UTF-8. Save it as UTF-8.") from None
    if not isinstance(document, dict) or not isinstance(document.get("expectations"), list):
        raise InputError(
            f"{name} has no list of `expectations`. Write it with `suite.to_json_dict()`."
        )
    parameters = document.get("suite_parameters") or {}
    if not isinstance(parameters, dict):
        raise InputError(f'{name}: `suite_parameters` holds names and values, as in {{"most": 5}}.')
    return SuiteFile(name, table, document["expectations"], parameters)
