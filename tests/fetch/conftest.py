import json
import os
from contextlib import ExitStack
from datetime import date
from types import SimpleNamespace

import pytest

from stopwise.fetch.snapshot import Fetcher
from stopwise.model.workspace import Workspace
from stopwise.settings.load import load_settings
from support.sites import Site


@pytest.fixture
def new_site(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with ExitStack() as stack:
        yield lambda site=None: stack.enter_context(site or Site())


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Fetch for a line whose [fetch] has the given keys, as if today were `today`."""

    def fetch(url, today=date(2026, 1, 2), *, day=None, line="valley", by=None, above="", **keys):
        monkeypatch.setattr("stopwise.fetch.snapshot.day_at", lambda _: today)
        folder = tmp_path / "data_raw" / line
        folder.mkdir(parents=True, exist_ok=True)
        written = {"url": url, **keys}
        table = [f"{k} = {json.dumps(v, separators=(',', '='))}" for k, v in written.items()]
        (folder / "line.toml").write_text(
            "\n".join(['stations = ["A", "B"]', above, "[fetch]", *table])
        )
        fetcher = by or Fetcher(Workspace(tmp_path))
        return fetcher.snapshot(load_settings(folder), day or today, named=bool(day))

    return fetch


@pytest.fixture
def filed(tmp_path):
    return lambda: sorted(path.name for path in tmp_path.glob("data_raw/*/*/"))


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The pauses between attempts, recorded in place of being slept."""
    seconds = []
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=seconds.append))
    return seconds
