import errno
import json

import pytest
from django.db import OperationalError

from studyserver.transfer.backups import folder, making, restoring
from studyserver.transfer.backups.folder import backup_open
from studyserver.transfer.backups.streams import Writer, lines_pack
from tests.support.backups import (
    NO_LIST,
    command,
    every_file,
    every_row,
    lose_everything,
    refusal,
    succeed,
)


def rewrite(backup, **changes):
    manifest = backup_open(backup).manifest.model_copy(update=changes)
    (backup / folder.MANIFEST).unlink()
    folder.manifest_write(Writer(backup), manifest)


def test_nothing_that_exists_is_overwritten(backup, tmp_path):
    rows = every_row()

    assert "exists already" in refusal("backup", backup)
    assert "no folder" in refusal("backup", tmp_path / "nowhere" / "backup")
    assert "has studies or accounts already" in refusal("restore", NO_LIST, backup)
    assert "is not a backup" in refusal("restore", tmp_path)
    assert every_row() == rows
    assert "The backup is whole" in succeed("verify", backup)


def test_a_backup_on_a_full_disk_leaves_nothing(run, monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(making.folder, "manifest_write", full)
    (tmp_path / "backups").mkdir()

    assert "No space left" in refusal("backup", tmp_path / "backups" / "today")
    assert not list((tmp_path / "backups").iterdir())


def test_a_change_to_any_file_of_a_backup_is_found_before_anything_is_restored(backup):
    lose_everything()
    empty = every_row()
    table = folder.table_path("studies.study")
    for path in (*backup.glob("*.*"), backup / table, *backup.glob("files/runs/*/*")):
        content = path.read_bytes()
        path.write_bytes(content.replace(b'"n_files": 1', b'"n_files": 2')[:-1] + b"}")

        assert path.name in refusal("restore", NO_LIST, backup)
        status, said = command("verify", backup)
        assert status and path.name in said
        path.write_bytes(content)

    assert "study spelling, subject S01, visit 1, run 1" in said
    assert (every_row(), every_file()) == (empty, {})


def test_a_manifest_that_an_editor_saved_again_still_opens(backup):
    path = backup / folder.MANIFEST
    path.write_text(json.dumps(json.loads(path.read_text()), indent=4), "utf-8-sig", newline="\r\n")

    assert "The backup is whole" in succeed("verify", backup)


@pytest.mark.parametrize("changes", [{"format": 2}, {"migrations": {"runs": ["9999_later"]}}])
def test_a_newer_release_is_named_as_the_cause(backup, changes):
    rewrite(backup, **changes)

    assert "made by a newer release" in refusal("restore", NO_LIST, backup)


def test_a_backup_cannot_name_a_file_outside_itself(backup):
    contents = backup / folder.CONTENTS
    manifest = backup_open(backup).manifest
    contents.unlink()
    (backup / folder.MANIFEST).unlink()
    lines = lines_pack([["files/../../secret-key", "0" * 64, ""]])
    manifest.contents_sha256 = Writer(backup).write(folder.CONTENTS, lines)
    folder.manifest_write(Writer(backup), manifest)

    assert "lies outside it" in refusal("verify", backup)


def test_a_restore_that_fails_at_its_end_leaves_nothing_and_can_be_repeated(backup, monkeypatch):
    def lost(**_):
        raise OperationalError("the connection was lost")

    files = every_file()
    lose_everything()
    empty = every_row()
    with monkeypatch.context() as patch:
        patch.setattr(restoring, "emit_post_migrate_signal", lost)
        assert "the connection was lost" in refusal("restore", NO_LIST, backup)

    assert (every_row(), every_file()) == (empty, {})
    succeed("restore", NO_LIST, backup)
    assert every_file() == files
