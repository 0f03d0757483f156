"""Prefect's configuration for a workspace: its settings, its home folder and prefect.yaml.

Settings are put in the environment, so that child processes inherit them. Importing this module
does not import Prefect, which reads some of them only once.
"""

import os
import re
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stopwise.fetch.http import check_proxies
from stopwise.model.errors import InputError
from stopwise.model.workspace import Workspace

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "GX_ANALYTICS_ENABLED": "false",
}
_SETTINGS_FILES = ("prefect.toml", "pyproject.toml", ".env")
_CONNECTION = re.compile("_API_|^PREFECT_CLIENT_")  # the settings for reaching a server


class DeclaredDeployment(NamedTuple):
    """A deployment as prefect.yaml declares it."""

    name: str
    pool: str
    slugs: set[str | None]  # of its schedules and those they replace; None for an unnamed one


def prepare_environment(workspace: Workspace) -> None:
    """Turn telemetry off, and give Prefect a home folder if the user has none.

    Call this before importing Prefect, which creates its home folder on import.
    """
    os.environ.update(NO_TELEMETRY)
    check_proxies()
    if not _has_home():  # Prefect cannot be imported without a home folder
        os.environ["HOME"] = str(state_folder(workspace.home / ".prefect"))
    if not os.environ.get("PREFECT_HOME"):
        os.environ.pop("PREFECT_HOME", None)
        if not (Path.home() / ".prefect").is_dir():
            os.environ["PREFECT_HOME"] = str(state_folder(workspace.home / ".prefect"))


def keep_logs_off_the_terminal() -> None:
    """Send Prefect's logs to the server only, unless the user has set PREFECT_LOGGING_LEVEL."""
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")


def team_server(workspace: Workspace) -> str | None:
    """Return the API address that Prefect's settings name, or None if they name none.

    Settings files in the workspace take precedence over those in the current folder.
    """
    has_files = any((workspace.home / name).is_file() for name in _SETTINGS_FILES)
    try:
        from prefect.settings import Settings

        for folder in dict.fromkeys([workspace.home if has_files else Path.cwd(), Path.cwd()]):
            with chdir(folder):
                settings = Settings()
            if settings.api.url:
                # Export the API key and custom headers too, for processes in other folders.
                given = settings.to_environment_variables(exclude_unset=True)
                _apply({name: value for name, value in given.items() if _CONNECTION.search(name)})
                return str(settings.api.url)
    except ValueError as error:  # Pydantic's message ends with the value, which may be secret
        reason = str(error).partition(" [type=")[0]
        raise InputError(f"Prefect cannot use its settings: {' '.join(reason.split())}") from None
    return None


def use_own_server(url: str, home: Path) -> None:
    """Point Prefect at a server that Stopwise started, in this process and its children."""
    # A company's proxy cannot reach this machine's loopback address.
    for name in ("no_proxy", "NO_PROXY"):
        known = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = f"{known},127.0.0.1" if known else "127.0.0.1"
    _apply({"PREFECT_API_URL": url, "PREFECT_HOME": str(home)})


def own_home(workspace: Workspace) -> Path:
    """Return the folder where Stopwise's own server keeps its history, creating it if needed."""
    home = Path(os.environ.get("PREFECT_HOME") or workspace.home / ".prefect")
    return state_folder(home.expanduser().resolve())


def state_folder(folder: Path) -> Path:
    """Create a folder that git ignores, unless it exists, and return it."""
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / ".gitignore").write_text("*\n")
    return folder


def read_deployments(workspace: Workspace) -> list[DeclaredDeployment]:
    """Return the deployments in the workspace's prefect.yaml. There must be at least one."""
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


def _has_home() -> bool:
    try:
        return os.access(Path.home(), os.R_OK | os.X_OK)
    except RuntimeError:
        return False


def _apply(settings: dict[str, str]) -> None:
    """Export settings to the environment, and make Prefect read them again."""
    from prefect.context import refresh_global_settings_context

    os.environ.update(settings)
    refresh_global_settings_context()


def _declared(entry: dict[str, Any]) -> DeclaredDeployment:
    schedules = [*(entry.get("schedules") or ()), *filter(None, [entry.get("schedule")])]
    slugs = {each.get("slug") for each in schedules}
    slugs |= {each["replaces"] for each in schedules if each.get("replaces")}
    return DeclaredDeployment(entry["name"], entry["work_pool"]["name"], slugs)
