import pytest

from stopwise.cli.main import main
from support.runs import new_workspace


@pytest.fixture
def workspace(tmp_path):
    return new_workspace(tmp_path / "home")


@pytest.fixture
def export(workspace, tmp_path):
    def export(run, format, name=None, *flags):
        path = tmp_path / (name or f"export.{format}")
        words = ["export", str(run), "--format", format, "--out", str(path)]
        assert main([*words, *flags, "--home", str(workspace.home)]) == 0
        return path

    return export
