"""What the package declares, and running from an install that cannot be written to."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import metadata, packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
NEEDS = {canonicalize_name(r.name): r for r in map(Requirement, PROJECT["dependencies"])}
CACHED = "from numba import njit\n\n@njit(cache=True)\ndef answer():\n    return 42\n"


def test_every_library_that_is_imported_is_declared():
    imported = set()
    for path in (p for folder in ("src", "flows", "tasks") for p in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    makers = packages_distributions()
    for name in imported - {"stopwise", *sys.stdlib_module_names}:
        assert {canonicalize_name(each) for each in makers[name]} & set(NEEDS), name


def test_no_python_is_promised_that_a_dependency_refuses():
    promised = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in range(30)))
    assert promised[0] == "3.11"
    for name in NEEDS:
        allowed = SpecifierSet(metadata(name).get("Requires-Python") or "")
        assert all(allowed.contains(version) for version in promised), name


@pytest.mark.parametrize("name", ["numba", "prefect", "great-expectations"])
def test_a_library_whose_internals_we_use_is_capped_at_its_minor_release(name):
    major, minor, *_ = metadata(name)["Version"].split(".")
    assert NEEDS[name].specifier.contains(metadata(name)["Version"])
    assert not NEEDS[name].specifier.contains(f"{major}.{int(minor) + 1}")


@pytest.mark.parametrize("first", ["stopwise", "numba"])
@pytest.mark.slow
def test_numba_gets_a_private_cache_where_nothing_else_can_be_written(tmp_path, first):
    """Files stand in the folders' places, which stops even root."""
    package = tmp_path / "site" / "stopwise"
    search = package / "optimiser" / "search"
    search.mkdir(parents=True)
    for name in ("__init__.py", "numba_cache.py"):
        shutil.copy(ROOT / "src" / "stopwise" / name, package)
    (search / "kernel.py").write_text(CACHED)
    for blocked in (search / "__pycache__", tmp_path / "home"):
        blocked.touch()
    open_to_all = tmp_path / f"stopwise-numba-{os.getuid()}"
    if first == "numba":
        open_to_all.mkdir()
        open_to_all.chmod(0o777)
    env = {"HOME": tmp_path / "home", "TMPDIR": tmp_path, "PYTHONPATH": package.parent}
    code = f"import {first}, stopwise.optimiser.search.kernel as k; print(k.answer())"

    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)

    assert done.stdout == "42\n", done.stderr
    assert bool(list(open_to_all.rglob("*.nbi"))) == (first == "stopwise")
