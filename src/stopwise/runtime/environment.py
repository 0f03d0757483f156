"""Prefect's settings. Other processes inherit them, so they are kept in the environment."""

import os
from contextlib import chdir
from pathlib import Path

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


def prepare_environment(workspace: Workspace) -> None:
    """Before Prefect is imported: it makes its home then, and a service's user may have none."""
    os.environ.update(NO_TELEMETRY)
    check_proxies()
    if not _has_home():  # Prefect raises at import without one
        os.environ["HOME"] = str(state_folder(workspace.home / ".prefect"))
    if not os.environ.get("PREFECT_HOME"):
        os.environ.pop("PREFECT_HOME", None)
        if not (Path.home() / ".prefect").is_dir():
            os.environ["PREFECT_HOME"] = str(state_folder(workspace.home / ".prefect"))


def _has_home() -> bool:
    try:
        return os.access(Path.home(), os.R_OK | os.X_OK)
    except RuntimeError:
        return False


def team_server(workspace: Workspace) -> str | None:
    """The API that Prefect's settings name: in the workspace's files, or else as seen from here."""
    has_files = any((workspace.home / name).is_file() for name in _SETTINGS_FILES)
    try:
        from prefect.settings import Settings

        for folder in dict.fromkeys([workspace.home] * has_files + [Path.cwd()]):
            with chdir(folder):
                settings = Settings()
            if settings.api.url:
                # With its key and the rest, for processes that work in another folder.
                given = settings.to_environment_variables(exclude_unset=True)
                _apply({name: value for name, value in given.items() if "_API_" in name})
                return str(settings.api.url)
    except ValueError as error:  # Pydantic's, for a file or a value; it would show the value
        reason = str(error).partition(" [type=")[0]
        raise InputError(f"Prefect cannot use its settings: {' '.join(reason.split())}") from None
    return None


def own_home(workspace: Workspace) -> Path:
    """Where our own server keeps its history: PREFECT_HOME, or else the workspace."""
    home = Path(os.environ.get("PREFECT_HOME") or workspace.home / ".prefect")
    return state_folder(home.expanduser().resolve())


def state_folder(folder: Path) -> Path:
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / ".gitignore").write_text("*\n")
    return folder


def use_own_server(url: str, home: Path) -> None:
    # A company's proxy cannot reach this machine's loopback address.
    for name in ("no_proxy", "NO_PROXY"):
        known = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = f"{known},127.0.0.1" if known else "127.0.0.1"
    _apply({"PREFECT_API_URL": url, "PREFECT_HOME": str(home)})


def keep_logs_off_the_terminal() -> None:
    """The server still gets them. Setting PREFECT_LOGGING_LEVEL shows them here too."""
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")


def _apply(settings: dict[str, str]) -> None:
    from prefect.context import refresh_global_settings_context

    os.environ.update(settings)
    refresh_global_settings_context()
