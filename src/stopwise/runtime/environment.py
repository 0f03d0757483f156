"""Prefect reads its settings from the environment as it is imported, so these come first."""

import os
import tomllib
from pathlib import Path

from stopwise.model.workspace import Workspace

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "GX_ANALYTICS_ENABLED": "false",
}


def team_server() -> str | None:
    """The API that the user chose, in the environment or with `prefect config set`."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"))
    path = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    try:
        profiles = tomllib.loads(path.expanduser().read_text(encoding="utf-8"))
        active = os.environ.get("PREFECT_PROFILE") or profiles["active"]
        return str(profiles["profiles"][active]["PREFECT_API_URL"]) or None
    except (OSError, KeyError, ValueError):
        return None


def own_home(workspace: Workspace) -> Path:
    """Where our own server keeps its history: PREFECT_HOME, or else the workspace."""
    home = Path(os.environ.get("PREFECT_HOME") or workspace.home / ".prefect")
    home = home.expanduser().resolve()
    if not home.exists():
        home.mkdir(parents=True, exist_ok=True)
        (home / ".gitignore").write_text("*\n")
    os.environ["PREFECT_HOME"] = str(home)
    return home


def use_own_server(url: str) -> None:
    os.environ["PREFECT_API_URL"] = url
    # A company's proxy cannot reach this machine's loopback address.
    for name in ("no_proxy", "NO_PROXY"):
        known = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = f"{known},127.0.0.1" if known else "127.0.0.1"


def keep_logs_off_the_terminal() -> None:
    """The server still gets them. Setting PREFECT_LOGGING_LEVEL shows them here too."""
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL", "CRITICAL")
