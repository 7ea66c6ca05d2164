import errno
import gzip
import io
import random

import pyrage
import pytest
from django.core.files.storage import default_storage
from pyrage.x25519 import Identity

from studyserver.planning.subjects.services import contact_save
from studyserver.transfer.backups import encryption, making
from tests.support.backups import (
    NO_LIST,
    command,
    every_file,
    every_row,
    lose_everything,
    refusal,
    succeed,
)

NAME = "Quillon Vexmarrow"
KEY, SPARE, OTHER = (Identity.generate() for _ in range(3))


def to(*keys):
    return [f"--encrypt-to={key.to_public()}" for key in keys]


@pytest.fixture
def identity(tmp_path):
    def write(key, encoding="utf-8"):
        path = tmp_path / f"{key.to_public()}.txt"
        text = f"# created: 2026-01-01T00:00:00Z\n# public key: {key.to_public()}\n\n{key}\n"
        path.write_text(text, encoding, newline="\r\n")
        return f"--identity={path}"

    return write


@pytest.fixture
def sealed(lab, run, tmp_path):
    contact_save(subject=lab.subject, name=NAME)
    lab.upload(random.Random(1).randbytes(1_200_000), 2)
    succeed("backup", *to(KEY, SPARE), tmp_path / "sealed")
    return tmp_path / "sealed"


def test_every_file_is_encrypted_and_either_key_restores(sealed, run, identity, tmp_path):
    rows, files = every_row(), every_file()
    for path in (path for path in sealed.rglob("*") if path.is_file()):
        plain = tmp_path / "plain" / path.relative_to(sealed).with_suffix("")
        plain.parent.mkdir(parents=True, exist_ok=True)
        plain.write_bytes(pyrage.decrypt(path.read_bytes(), [KEY]))
    contacts = tmp_path / "plain" / "tables" / "subjects.contact.jsonl.gz"
    assert NAME.encode() in gzip.decompress(contacts.read_bytes())
    assert "not encrypted" in succeed("verify", identity(KEY), tmp_path / "plain")
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert "is whole" in succeed("verify", identity(KEY, encoding), sealed)
    lose_everything()

    succeed("restore", NO_LIST, identity(OTHER), identity(SPARE), sealed)

    assert every_row()["subjects.contact"] == rows["subjects.contact"]
    default_storage.delete(run.file_name)
    assert "Mended" in succeed("verify", identity(KEY), "--mend-from", sealed)
    assert every_file() == files


def test_bad_keys_damage_and_mixing_are_named(sealed, run, identity, tmp_path):
    for bad in ("", "age1short", str(KEY.to_public())[:-1]):
        assert "not an age public key" in refusal("backup", f"--encrypt-to={bad}", tmp_path / "x")
    said = refusal("backup", f"--encrypt-to={KEY}", tmp_path / "x")
    assert "a secret key" in said and str(KEY) not in said and not (tmp_path / "x").exists()
    lose_everything()
    restore, key = ("restore", NO_LIST, sealed), tmp_path / "key"

    assert "--identity FILE" in refusal(*restore)
    assert "encrypted to another key" in refusal(*restore, identity(OTHER))
    assert "cannot be read" in refusal(*restore, f"--identity={key}")
    for text, cause in ((KEY.to_public(), "a public key"), ("# x", "no secret"), ("x", "damaged")):
        key.write_text(str(text))
        assert cause in refusal(*restore, f"--identity={key}")

    path = sealed / "files" / f"{run.file_name}.age"
    whole = path.read_bytes()
    for harmed in (whole[:-1], whole[:-1] + bytes([whole[-1] ^ 1]), whole[:50], b"", b"plain"):
        path.write_bytes(harmed)
        assert f"cut short): files/{run.file_name}" in refusal(*restore, identity(KEY))
        assert command("verify", sealed, identity(KEY))[0] == 1
    path.rename(path.with_suffix(""))
    assert "Plain, in an encrypted backup" in refusal(*restore, identity(KEY))
    (sealed / "backup.json").write_text("{}")
    assert "mixes a plain and an encrypted" in refusal(*restore, identity(KEY))
    assert (every_row()["studies.study"], every_file()) == ([], {})


def test_nothing_plain_is_written_on_the_way_to_a_failure(run, monkeypatch, tmp_path):
    (out := tmp_path / "backups").mkdir()
    starts = set()

    def failing(_):
        written = (path.read_bytes() for path in out.rglob("*") if path.is_file())
        starts.update(content[:18] for content in written if content)
        yield b"half"
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(making, "blocks_of", failing)

    assert "Input/output error" in refusal("backup", *to(KEY), out / "today")
    assert (starts, list(out.iterdir())) == ({b"age-encryption.org"}, [])


def test_a_write_that_fails_at_the_very_end_is_not_lost():
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space left"):
        encryption.encrypt([b"short"], full, [KEY.to_public()])
    with pytest.raises(OSError, match="No space left"):
        encryption.decrypt(io.BytesIO(pyrage.encrypt(b"short", [KEY.to_public()])), full, [KEY])
