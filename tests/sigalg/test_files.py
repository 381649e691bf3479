"""A set of files is replaced whole or not at all."""

import resource
from contextlib import contextmanager
from pathlib import Path

import pytest

from sigalg._files import write_atomically, write_folder
from sigalg.cli.outputs import Result, finished_summary, write_result

OLD = {"model.json": "old model", "report.html": "old report", "notes.txt": "the user's own"}


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_files_are_written_and_removed_and_the_others_stay(folder):
    (folder / "model.json").chmod(0o600)
    files = {"model.json": lambda path: path.write_text("new"), "a": b"b", "report.html": None}
    write_folder(folder, files | {"never there": None})
    assert contents(folder) == {"model.json": "new", "a": "b", "notes.txt": OLD["notes.txt"]}
    assert (folder / "model.json").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("report", ["x" * 2000, lambda path: write_atomically(path, "x" * 2000)])
def test_a_full_disk_changes_nothing_and_the_error_names_the_file(folder, report):
    with pytest.raises(OSError, match=r"^cannot write \S*report.html: File too large"), full_disk():
        write_folder(folder, {"model.json": "new", "notes.txt": None, "report.html": report})
    assert contents(folder) == OLD


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(OSError, match="large"), full_disk():
        write_folder(tmp_path / "fits" / "monday", {"report.html": "x" * 2000})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [PermissionError, KeyboardInterrupt])
def test_a_rename_that_fails_undoes_the_earlier_ones(folder, monkeypatch, failure):
    rename = Path.rename

    def locked(path, target):
        if path.name == "report.html":
            raise failure
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(failure):
        write_folder(folder, {"model.json": "a", "new": "b", "notes.txt": None, "report.html": "c"})
    assert contents(folder) == OLD


def test_a_fit_that_cannot_be_written_leaves_the_earlier_one_whole(tmp_path):
    write_result(tmp_path, Result({}, {"model.json": b"old", "fitted_vix.csv": b"old"}), "first")
    with pytest.raises(OSError, match=r"report\.html"), full_disk():
        write_result(tmp_path, Result({}, {"model.json": b"new", "report.html": b"x" * 2000}))
    assert finished_summary(tmp_path, "first")
    write_result(tmp_path, Result({}, {"model.json": b"new"}))
    assert contents(tmp_path).keys() == {"model.json", "summary.json"}
