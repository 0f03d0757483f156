"""The cache of compiled functions, tried on a small function in a package like ours."""

import re
import runpy
import sys
from pathlib import Path
from types import ModuleType

import pytest

from stopwise import jit
from support.full_disk import full_disk

SOURCE = Path(jit.__file__).parent
FILES = {
    "model/limits.py": "LIMIT = 40",
    "more_arrays.py": "from stopwise.model.limits import LIMIT\nWIDTH = LIMIT + 2",
    "kernel.py": "from stopwise.jit import cached_njit\nfrom stopwise.more_arrays import WIDTH\n"
    "@cached_njit()\ndef answer():\n    return WIDTH",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Load the package as a new process would. Return its answer, and whether that was cached."""
    (tmp_path / "model").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(jit, "_PACKAGE", tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def start():
        jit._digest.cache_clear()
        for file in FILES:
            module = ModuleType("stopwise." + file.removesuffix(".py").replace("/", "."))
            vars(module).update(runpy.run_path(str(tmp_path / file), run_name=module.__name__))
            monkeypatch.setitem(sys.modules, module.__name__, module)
        return module.answer(), bool(module.answer.stats.cache_hits)

    return start


@pytest.mark.parametrize(
    ("file", "old", "new"), [("model/limits.py", "40", "41"), ("more_arrays.py", "2", "3")]
)
def test_a_changed_constant_in_another_file_renews_the_cache(start, tmp_path, file, old, new):
    assert [start(), start()] == [(42, False), (42, True)]
    (tmp_path / file).write_text(FILES[file].replace(old, new))
    assert [start(), start()] == [(43, False), (43, True)]


DAMAGE = {
    "empty": lambda data: b"",
    "cut off": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "a hole": lambda data: data[: len(data) // 2] + bytes(64) + data[len(data) // 2 + 64 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(start, tmp_path, suffix, damage):
    start()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [start(), start()] == [(42, False), (42, True)]


def test_a_full_disk_neither_stops_the_run_nor_revives_old_code(start, tmp_path):
    start()
    (tmp_path / "model/limits.py").write_text("LIMIT = 41")
    [index] = tmp_path.rglob("*.nbi")
    with full_disk(room=index.stat().st_size + 100):  # for the new index, but not the code
        assert start() == (43, False)
    assert start() == (43, False)


@pytest.mark.parametrize(
    "module", ["optimiser/search/anneal", "optimiser/bound/pricing", "delays/days"]
)
def test_each_compiled_module_depends_on_the_model_and_the_arrays(module):
    sources = jit.sources_of(SOURCE / f"{module}.py")
    assert {SOURCE / "arrays.py", SOURCE / "model/plan.py"} <= sources
    assert (SOURCE / "optimiser/search/parameters.py" in sources) == ("search" in module)
    # The cache would not follow an import of another form.
    assert not [p for p in sources if re.search(r"(?m)^(import stopwise|from \.)", p.read_text())]


def test_nothing_uses_numbas_own_cache():
    users = [path.name for path in SOURCE.rglob("*.py") if b"cache=True" in path.read_bytes()]
    assert users == ["jit.py"]
