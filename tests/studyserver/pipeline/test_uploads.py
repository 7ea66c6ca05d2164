import errno
import fcntl
import os
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from django.db import InterfaceError, connection
from django.utils import timezone

from p300.messages import MAX_CHUNK_BYTES, MAX_RUN_BYTES
from studyserver.core.storage import blob_name, blob_open
from studyserver.pipeline import workflow
from studyserver.pipeline.actions import uploads as services
from studyserver.pipeline.actions.uploads import run_seal
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import ABANDONED_AFTER
from studyserver.planning.stations.services import station_revoke
from tests.support.server import refusal, sha256

CONTENT = bytes(range(24))


@pytest.fixture
def run_id(lab):
    run_id = uuid.uuid4()
    assert lab.open(run_id).json() == {"offset": 0, "sha256": None}
    return run_id


def stored(run_id):
    with blob_open(StoredRun.objects.get(pk=run_id).file_name) as stream:
        return stream.read()


def test_an_upload_cut_at_any_byte_resumes_to_the_same_file(lab, settings):
    for cut in range(len(CONTENT) + 1):
        run_id, content = uuid.uuid4(), bytes([cut]) + CONTENT[1:]
        lab.open(run_id)
        (settings.UPLOAD_DIR / f"{run_id}.part").write_bytes(content[:cut])  # As a crash leaves it.

        offset = lab.open(run_id).json()["offset"]
        lab.chunk(run_id, offset, content[offset:])
        lab.seal(run_id, content)

        assert (offset, stored(run_id)) == (cut, content)
    assert list(settings.UPLOAD_DIR.iterdir()) == []


def test_repeated_and_overlapping_chunks_are_harmless(lab, run_id):
    spans = [(0, 10), (0, 10), (5, 24), (0, 10)]

    offsets = [lab.chunk(run_id, a, CONTENT[a:b]).json()["offset"] for a, b in spans]
    lab.seal(run_id, CONTENT)

    assert (offsets, stored(run_id)) == ([10, 10, 24, 24], CONTENT)


def test_a_damaged_chunk_is_refused_and_the_earlier_ones_stay(lab, run_id):
    lab.chunk(run_id, 0, CONTENT[:10])

    reply = lab.chunk(run_id, 10, CONTENT[10:20], digest=sha256(CONTENT[10:]))

    assert refusal(reply) == (422, "chunk-damaged")
    assert lab.open(run_id).json()["offset"] == 10


def test_a_chunk_cannot_leave_a_hole(lab, run_id):
    assert refusal(lab.chunk(run_id, 1, CONTENT)) == (409, "wrong-offset")


@pytest.mark.parametrize("sent", [CONTENT[:-1], CONTENT[::-1], CONTENT + b"!"])
def test_a_short_or_altered_upload_never_reaches_a_worker_and_can_be_sent_again(lab, run_id, sent):
    lab.chunk(run_id, 0, sent)

    assert refusal(lab.seal(run_id, CONTENT)) == (422, "upload-damaged")
    assert (Job.objects.count(), lab.open(run_id).json()["offset"]) == (0, 0)
    assert stored(lab.upload(CONTENT, run_id=run_id).pk) == CONTENT


def test_a_sealed_run_answers_every_repeat_with_its_hash_and_never_changes(lab, run_id):
    lab.upload(CONTENT, run_id=run_id)

    replies = [lab.open(run_id), lab.chunk(run_id, 0, b"other"), lab.seal(run_id, CONTENT)]

    assert [reply.json() for reply in replies] == [{"offset": 24, "sha256": sha256(CONTENT)}] * 3
    assert refusal(lab.seal(run_id, b"other")) == (409, "already-sealed")
    assert (stored(run_id), Job.objects.count()) == (CONTENT, 1)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(CONTENT[:5])])
def test_a_run_that_the_store_has_lost_is_not_confirmed_until_it_is_back(lab, settings, harm):
    run = lab.upload(CONTENT)
    harm(settings.MEDIA_ROOT / run.file_name)

    assert lab.open(run.pk).json() == {"offset": 0, "sha256": None}
    assert refusal(lab.seal(run.pk, CONTENT)) == (422, "upload-damaged")
    lab.chunk(run.pk, 0, b"other")
    assert refusal(lab.seal(run.pk, b"other")) == (409, "already-sealed")

    lab.chunk(run.pk, 0, CONTENT[:10])
    assert lab.chunk(run.pk, 10, CONTENT[10:]).json() == {"offset": 24, "sha256": None}
    assert lab.seal(run.pk, CONTENT).json()["sha256"] == sha256(CONTENT)
    assert (stored(run.pk), Job.objects.count()) == (CONTENT, 1)


def test_a_damaged_file_under_a_new_runs_name_is_replaced(lab, settings):
    path = settings.MEDIA_ROOT / blob_name("runs", sha256(CONTENT))
    path.parent.mkdir(parents=True)
    path.write_bytes(CONTENT[:5])

    assert stored(lab.upload(CONTENT).pk) == CONTENT


def test_simultaneous_seals_store_one_run_and_queue_one_job(lab, run_id):
    lab.chunk(run_id, 0, CONTENT)

    def seal(_):
        try:
            run = StoredRun.objects.get(pk=run_id)
            return run_seal(run=run, size=24, sha256=sha256(CONTENT)).sha256
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(seal, range(4))) == {sha256(CONTENT)}
    assert (stored(run_id), Job.objects.count()) == (CONTENT, 1)


def test_a_full_disk_while_sealing_loses_nothing(lab, run_id, monkeypatch, settings):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    lab.chunk(run_id, 0, CONTENT)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert refusal(lab.seal(run_id, CONTENT)) == (503, "unavailable")

    assert not [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]
    assert lab.seal(run_id, CONTENT).status_code == 200


def test_sizes_over_the_limits_are_refused(lab, run_id):
    assert refusal(lab.chunk(run_id, 0, bytes(MAX_CHUNK_BYTES + 1))) == (413, "too-large")
    assert refusal(lab.chunk(run_id, MAX_RUN_BYTES, b"x")) == (413, "too-large")
    assert lab.chunk(run_id, 0, bytes(MAX_CHUNK_BYTES)).status_code == 200


def test_a_run_keeps_to_its_place_in_the_plan(lab, run_id):
    assert refusal(lab.open(run_id, position=2)) == (409, "run-id-taken")
    assert refusal(lab.open(uuid.uuid4(), position=7)) == (422, "unknown-position")


@pytest.fixture
def half_sealed(lab, run_id, monkeypatch):
    """The name of a file that reached the store, after which the database failed."""

    def fail(**_):
        raise InterfaceError("connection already closed")

    lab.chunk(run_id, 0, CONTENT)
    with monkeypatch.context() as patch:
        patch.setattr(workflow, "job_request", fail)
        assert refusal(lab.seal(run_id, CONTENT)) == (503, "unavailable")
    return blob_name("runs", sha256(CONTENT))


def test_a_seal_cut_short_is_finished_without_sending_the_run_again(lab, run_id, half_sealed):
    assert lab.chunk(run_id, 5, CONTENT[5:10]).json() == {"offset": 24, "sha256": None}
    assert lab.seal(run_id, CONTENT).status_code == 200
    assert (stored(run_id), Job.objects.count()) == (CONTENT, 1)


def test_nothing_sent_after_a_seal_was_cut_short_changes_the_stored_file(lab, run_id, half_sealed):
    assert refusal(lab.chunk(run_id, 0, b"other")) == (409, "wrong-offset")
    lab.upload(b"other", run_id=run_id)

    with blob_open(half_sealed) as stream:
        assert (stream.read(), stored(run_id)) == (CONTENT, b"other")


def test_a_chunk_that_waited_behind_the_seal_cannot_change_the_stored_run(lab, run_id, monkeypatch):
    lab.chunk(run_id, 0, CONTENT)
    run, flock = StoredRun.objects.get(pk=run_id), fcntl.flock

    def seal_first(stream, operation):
        monkeypatch.setattr(fcntl, "flock", flock)
        run_seal(run=StoredRun.objects.get(pk=run_id), size=len(CONTENT), sha256=sha256(CONTENT))
        flock(stream, operation)

    monkeypatch.setattr(fcntl, "flock", seal_first)
    state = services.run_add_chunk(run=run, offset=0, sha256=sha256(b"other"), chunk=b"other")

    assert (state.sha256, stored(run_id)) == (sha256(CONTENT), CONTENT)


def test_a_store_on_another_disk_gets_a_copy(lab, run_id, monkeypatch):
    def across_disks(*_):
        raise OSError(errno.EXDEV, "Invalid cross-device link")

    monkeypatch.setattr(Path, "hardlink_to", across_disks)

    assert stored(lab.upload(CONTENT, run_id=run_id).pk) == CONTENT


def test_a_token_revoked_in_mid_upload_is_refused_at_the_next_chunk(lab, run_id):
    assert lab.chunk(run_id, 0, CONTENT[:10]).status_code == 200

    station_revoke(station=lab.station)

    assert refusal(lab.chunk(run_id, 10, CONTENT[10:])) == (401, "revoked-token")


def test_resuming_and_a_chunk_cost_two_queries_each(lab, run_id, django_assert_num_queries):
    lab.chunk(run_id, 0, CONTENT[:10])

    with django_assert_num_queries(4):
        assert lab.open(run_id).json()["offset"] == 10
        assert lab.chunk(run_id, 10, CONTENT[10:]).json()["offset"] == 24


def test_an_abandoned_upload_is_shown_to_staff_and_can_still_be_finished(lab, run_id, admin_client):
    def is_shown():
        return "Unfinished upload" in admin_client.get("/admin/study/spelling/").text

    lab.chunk(run_id, 0, CONTENT)
    assert not is_shown()

    StoredRun.objects.update(opened_at=timezone.now() - 2 * ABANDONED_AFTER)
    assert is_shown()

    lab.seal(run_id, CONTENT)
    assert (is_shown(), stored(run_id)) == (False, CONTENT)
