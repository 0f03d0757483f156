import os

import pytest

from stopwise.model.scratch import ADDING, remove_abandoned, scratch_folder
from stopwise.model.timetable import save_timetable
from stopwise.model.workspace import Workspace
from stopwise.model.writing import write_file
from support.full_disk import full_disk
from support.small_line import small_timetable


def test_a_timetable_that_does_not_fit_leaves_the_previous_one(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("previous")
    with pytest.raises(OSError, match="cannot be written") as raised, full_disk(room=20):
        save_timetable(small_timetable(), path)
    assert raised.value.filename == str(path)
    assert path.read_text() == "previous" and list(tmp_path.iterdir()) == [path]


def test_a_link_stays_a_link_and_its_file_keeps_its_permissions(tmp_path):
    link, file = tmp_path / "latest", tmp_path / ("long" * 60)
    link.symlink_to(file.name)
    write_file(link, b"first")
    file.chmod(0o640)
    write_file(link, b"second")
    assert link.is_symlink() and file.read_bytes() == b"second"
    assert file.stat().st_mode & 0o777 == 0o640


def test_a_link_to_itself_is_named(tmp_path):
    (link := tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match=r"cannot be written.*loop"):
        write_file(link, b"")


def test_a_named_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, b"through")
        assert reader.read() == b"through" and pipe.is_fifo()


def test_a_stream_that_goes_to_a_file_is_continued(tmp_path):
    with (tmp_path / "log").open("wb", buffering=0) as stream:
        stream.write(b"before ")
        write_file(f"/dev/fd/{stream.fileno()}", b"content")
        stream.write(b" after")
    assert (tmp_path / "log").read_bytes() == b"before content after"


def test_only_the_scratch_folders_of_dead_commands_are_cleared(tmp_path):
    raw = tmp_path / "data_raw"
    for name in (".adding-a", "coast/.adding-b", "coast/.fetch-c", "coast/.notes", "coast/2026"):
        (raw / name / "part").mkdir(parents=True)
    with scratch_folder(raw / "coast", ADDING) as in_use:
        remove_abandoned(Workspace(tmp_path))
        assert in_use.is_dir()
    assert {path.name for path in (*raw.glob("*"), *raw.glob("*/*"))} == {"coast", ".notes", "2026"}
