"""Uploads under way in a bucket, and the sweep of abandoned ones."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.db import InterfaceError, connection
from django.utils import timezone

from studyserver.core.errors import RefusalError
from studyserver.core.storage import blob_name
from studyserver.pipeline import workflow
from studyserver.pipeline.actions.uploads import run_add_chunk, run_seal
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs import partials, quota
from studyserver.pipeline.runs.models import StoredRun
from studyserver.transfer.backups.store import stored_names
from studyserver.transfer.erasure.services import subject_erase
from tests.studyserver.pipeline.test_uploads import CONTENT, stored
from tests.support.server import refusal, sha256

SEALED = f"oddball/{blob_name('runs', sha256(CONTENT))}"


@pytest.fixture
def begun(bucket, lab):
    """A run of which two chunks have arrived."""
    run_id = uuid.uuid4()
    lab.open(run_id)
    lab.chunk(run_id, 0, CONTENT[:5])
    assert lab.chunk(run_id, 5, CONTENT[5:10]).json()["offset"] == 10
    return run_id


def keys(bucket):
    return [each.key for each in bucket.objects.all()]


def test_each_request_may_reach_another_folder(bucket, lab, begun, settings, tmp_path):
    offsets = []
    for number, (a, b) in enumerate([(5, 10), (3, 12), (0, 4), (12, 12), (12, 24)]):
        settings.UPLOAD_DIR = tmp_path / f"uploads-{number}"
        offsets.append(lab.chunk(begun, a, CONTENT[a:b]).json()["offset"])
    assert list(stored_names()) == []  # What a backup would copy.
    lab.seal(begun, CONTENT)

    assert (offsets, stored(begun), keys(bucket)) == ([10, 12, 12, 12, 24], CONTENT, [SEALED])
    assert list(tmp_path.glob("uploads*/*")) == []


def test_a_later_chunk_replaces_the_bytes_that_it_overlaps_and_leaves_no_hole(lab, begun):
    assert refusal(lab.chunk(begun, 11, b"x")) == (409, "wrong-offset")
    lab.chunk(begun, 3, b"abcd")

    lab.seal(begun, expected := CONTENT[:3] + b"abcd" + CONTENT[7:10])

    assert stored(begun) == expected


def test_racing_chunks_and_seals_store_one_run(bucket, begun):
    def finish(start):
        try:
            run, chunk = StoredRun.objects.get(pk=begun), CONTENT[start:]
            run_add_chunk(run=run, offset=start, sha256=sha256(chunk), chunk=chunk)
            return run_seal(run=run, size=24, sha256=sha256(CONTENT)).sha256
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(finish, [0, 7, 10, 10])) == {sha256(CONTENT)}
    assert (stored(begun), Job.objects.count(), keys(bucket)) == (CONTENT, 1, [SEALED])


def test_a_part_that_the_bucket_lost_fails_the_seal_and_the_run_is_sent_again(bucket, lab, begun):
    bucket.Object(keys(bucket)[-1]).delete()

    assert refusal(lab.seal(begun, CONTENT[:10])) == (422, "upload-damaged")
    assert (lab.open(begun).json()["offset"], keys(bucket)) == (0, [])
    assert stored(lab.upload(CONTENT, run_id=begun).pk) == CONTENT


def test_a_chunk_that_the_bucket_refuses_is_not_acknowledged(lab, begun, monkeypatch):
    def down(*_):
        raise OSError("The bucket cannot be used")

    monkeypatch.setattr(default_storage.__class__, "put", down)

    assert refusal(lab.chunk(begun, 10, CONTENT[10:])) == (503, "unavailable")
    assert lab.open(begun).json()["offset"] == 10


def test_a_failed_seal_keeps_the_parts_and_an_erasure_takes_all(bucket, lab, begun, monkeypatch):
    def fail(**_):
        raise InterfaceError("connection already closed")

    lab.chunk(begun, 10, CONTENT[10:])
    with monkeypatch.context() as patch:
        patch.setattr(workflow, "run_stored", fail)
        assert refusal(lab.seal(begun, CONTENT)) == (503, "unavailable")
    assert (lab.open(begun).json(), len(keys(bucket))) == ({"offset": 24, "sha256": None}, 4)

    subject_erase(subject=lab.subject, actor="tests")

    assert {key.split("/")[1] for key in keys(bucket)} == {"erasures"}


def test_a_refusal_keeps_the_rows_that_were_written_before_it(bucket, begun):
    with pytest.raises(RefusalError), partials.partial_of(begun) as partial:
        StoredRun.objects.update(problem="noted")
        partial.remove()
        raise RefusalError("upload-damaged", "Send it again.")

    assert (StoredRun.objects.get().problem, keys(bucket)) == ("noted", [])


def test_an_upload_in_the_bucket_counts_against_the_quota(lab, begun, monkeypatch):
    monkeypatch.setattr(quota, "MAX_OPEN_UPLOADS", 1)

    assert refusal(lab.open(uuid.uuid4())) == (429, "too-many-uploads")


@pytest.mark.parametrize("swept", [False, True])
def test_bytes_left_in_the_folder_move_to_the_bucket(lab, begun, settings, tmp_path, swept):
    settings.UPLOAD_DIR.mkdir(exist_ok=True)
    (left := settings.UPLOAD_DIR / f"{begun}.part").write_bytes(CONTENT[:20])

    partials.partials_clear() if swept else lab.open(begun)

    assert not left.exists()
    settings.UPLOAD_DIR = tmp_path / "elsewhere"
    assert lab.chunk(begun, 20, CONTENT[20:]).json()["offset"] == 24
    lab.seal(begun, CONTENT)
    assert stored(begun) == CONTENT


@pytest.mark.parametrize("store", ["folder", "bucket"])
def test_the_sweep_takes_leftovers_after_a_day_and_uploads_after_thirty(
    lab, store, request, monkeypatch
):
    if store == "bucket":
        request.getfixturevalue("bucket")
    unfinished, deleted, now = uuid.uuid4(), uuid.uuid4(), timezone.now()
    for run_id in (unfinished, deleted):
        lab.open(run_id)
        lab.chunk(run_id, 0, CONTENT)
    StoredRun.objects.filter(pk=deleted).delete()

    def sizes_after(days):
        with monkeypatch.context() as patch:
            patch.setattr(timezone, "now", lambda: now + timedelta(days=days))
            partials.partials_clear()
        with partials.partial_of(unfinished) as one, partials.partial_of(deleted) as other:
            return one.size, other.size

    assert [sizes_after(days) for days in (0.9, 29, 31)] == [(24, 24), (24, 0), (0, 0)]
    assert stored(lab.upload(CONTENT, run_id=unfinished).pk) == CONTENT
