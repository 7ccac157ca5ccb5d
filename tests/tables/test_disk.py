"""Saving keeps what a file was, and every fault of the disk is an InputError."""

import os
import subprocess
from pathlib import Path

import pytest

import pricegrid as pg
from pricegrid.tables import disk

pytestmark = pytest.mark.skipif(os.name != "posix", reason="owners and links differ elsewhere")


def test_a_read_only_file_is_not_replaced(write):
    path = write("old")
    path.chmod(0o444)
    with pytest.raises(pg.InputError, match="read-only"):
        disk.write_text(path, "new")
    assert path.read_text() == "old"


def test_a_file_keeps_its_owner_its_permissions_and_the_link_to_it(write, tmp_path):
    path = write("old")
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 1234, 1234)
    before = path.stat()
    (link := tmp_path / "link").symlink_to(path)
    disk.write_text(link, "new")
    after = path.stat()
    assert (after.st_uid, after.st_gid, after.st_mode) == (before.st_uid, before.st_gid, before.st_mode)
    assert path.read_text() == "new" and set(tmp_path.iterdir()) == {path, link}


def in_a_case(path):
    (case := path.with_name("case.toml")).write_text(f'scenarios.file = "{path.name}"\nblocks.a.price = [1, 2]')
    pg.read_case(case)


@pytest.mark.parametrize("use", [pg.read_spot, in_a_case, pg.load_result, lambda path: disk.write_text(path, "")])
@pytest.mark.parametrize("fault", ["a loop of links", "a closed folder", "a folder", "a long name"])
def test_a_fault_of_the_disk_is_an_input_error(tmp_path, monkeypatch, use, fault):
    path = tmp_path / ("x" * 5000 if fault == "a long name" else "x")
    if fault == "a loop of links":
        path.symlink_to(path)
    elif fault == "a folder":
        path.mkdir()
    elif fault == "a closed folder":  # no folder is closed to root, who may be running the tests
        stat = Path.stat

        def refuse(self, **options):
            if self == path:
                raise PermissionError(13, "Permission denied")
            return stat(self, **options)

        monkeypatch.setattr(Path, "stat", refuse)
    with pytest.raises(pg.InputError, match="cannot be"):
        use(path)


def test_the_draft_of_a_killed_save_is_removed_by_the_next_and_that_of_a_running_one_is_not(tmp_path, monkeypatch):
    ended = subprocess.Popen(["true"])
    ended.wait()
    with monkeypatch.context() as killed:  # as if it had stopped before its last two steps
        killed.setattr(Path, "replace", lambda *_: None)
        killed.setattr(Path, "unlink", lambda *_: None)
        disk.write_text(tmp_path / "plan", "running")
        killed.setattr(os, "getpid", lambda: ended.pid)
        disk.write_text(tmp_path / "plan", "killed")
    disk.write_text(tmp_path / "plan", "new")
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["new", "running"]
    monkeypatch.setattr(disk, "ABANDONED", -1)
    disk.write_text(tmp_path / "plan", "newer")
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]
