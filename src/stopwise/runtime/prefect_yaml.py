"""Reads a workspace's prefect.yaml, without waiting for Prefect."""

from typing import Any, NamedTuple

import yaml

from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace


class DeclaredDeployment(NamedTuple):
    name: str
    pool: str
    slugs: set[str | None]  # of its schedules and those they replace; None for one without


def read_deployments(workspace: Workspace) -> list[DeclaredDeployment]:
    path = workspace.home / "prefect.yaml"
    if not path.is_file():
        raise InputError(f"{path} is missing. `stopwise init {workspace.home}` writes it.")
    try:
        declared = [_declared(entry) for entry in yaml.safe_load(path.read_bytes())["deployments"]]
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    except (AttributeError, KeyError, TypeError):
        declared = []
    if not declared or not all(each.name and each.pool for each in declared):
        raise InputError(f"{path} must list `deployments`, each with a `name` and a `work_pool`.")
    return declared


def _declared(entry: dict[str, Any]) -> DeclaredDeployment:
    schedules = [*(entry.get("schedules") or ()), *filter(None, [entry.get("schedule")])]
    slugs = {each.get("slug") for each in schedules}
    slugs |= {each["replaces"] for each in schedules if each.get("replaces")}
    return DeclaredDeployment(entry["name"], entry["work_pool"]["name"], slugs)
