import stat
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from django.apps import apps
from django.contrib.auth.models import User
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection

from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.core.storage import blob_open
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.services import job_claim, jobs_sweep
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.runs.models import StoredRun
from studyserver.transfer.backups import making
from studyserver.transfer.erasure.services import subject_erase
from tests.support.backups import NO_LIST, every_file, every_row, lose_everything, succeed
from tests.support.furnished import furnish

# A model with a new kind of field fails the first test until that kind has a value here.
AWKWARD = {
    "BigIntegerField": 2**62 + 1,
    "BinaryField": b"\x00\xff",
    "BooleanField": True,
    "CharField": "é",
    "DateField": date(1899, 12, 31),
    "DateTimeField": datetime(2020, 2, 29, 23, 59, 59, 999999, UTC),
    "DecimalField": Decimal("0.1"),
    "DurationField": timedelta(days=1, microseconds=1),
    "FloatField": 0.1 + 0.2,
    "IntegerField": 7,
    "JSONField": {"z": [1e-300, None, "null"], "a": "\u2028"},
    "PositiveBigIntegerField": 2**62 + 1,
    "PositiveIntegerField": 7,
    "PositiveSmallIntegerField": 7,
    "SlugField": "slug",
    "SmallIntegerField": -7,
    "TextField": "'); -- \r\n\\ %s \U0001f9e0",
    "UUIDField": uuid.UUID(int=7),
}


def some_row(model):
    """The first row of a table, made up if the table is empty."""
    if row := model._base_manager.first():
        return row
    values = {
        field.name: some_row(field.related_model)
        if field.is_relation
        else AWKWARD[field.get_internal_type()]
        for field in model._meta.fields
        if field is not model._meta.auto_field and not (field.is_relation and field.null)
    }
    return model._base_manager.bulk_create([model(**values)])[0]


def test_every_table_and_file_comes_back_the_same(queue, tmp_path):
    ids = furnish(queue, "lab")
    hidden = RunResult.objects.filter(mode="offline").first()
    RunResult.objects.filter(pk=hidden.pk).update(
        reanalysis=ids["reanalysis_id"], settings=AWKWARD["JSONField"], auc=AWKWARD["FloatField"]
    )
    Job.objects.exclude(state=Job.State.DONE).delete()
    for model in apps.get_models(include_auto_created=True):
        some_row(model)
    upload = Study.objects.get().uploads.get()
    default_storage.save(f"imports/{upload.token}/0", ContentFile(b"an original"))
    rows, files = every_row(), every_file()
    assert all(rows.values())

    succeed("backup", tmp_path / "backup")
    lose_everything()
    succeed("restore", NO_LIST, tmp_path / "backup")

    # Compared as text too, since equal dictionaries may have their keys in another order.
    assert every_row() == rows | {"sessions.session": []}
    assert repr(every_row()["results.runresult"]) == repr(rows["results.runresult"])
    assert every_file() == files
    assert "Stray" not in succeed("verify")
    assert study_create(slug="next", title="Next").pk > upload.study_id
    modes = {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("backup/**/*")}
    assert modes | {stat.S_IMODE((tmp_path / "backup").stat().st_mode)} == {0o600, 0o700}


def test_people_stations_and_work_carry_on(lab, run, queue, client, tmp_path):
    User.objects.create_user("ada", password="correct horse")
    half_sent = uuid.uuid4()
    lab.open(half_sent, 2)
    lab.chunk(half_sent, 0, b"half")
    job_claim(job_id=run.jobs.get().pk)
    succeed("backup", tmp_path / "backup")
    lose_everything()
    queue.messages.clear()

    succeed("restore", NO_LIST, tmp_path / "backup")
    jobs_sweep()
    queue.work()

    assert client.login(username="ada", password="correct horse")
    assert lab.results().status_code == 200
    assert run.jobs.get().state == Job.State.DONE
    assert lab.open(half_sent, 2).json()["offset"] == 0
    assert lab.upload(b"half and half", 2, half_sent).size == 13


def test_writers_go_on_during_a_backup_and_are_not_in_it(lab, run, monkeypatch, tmp_path):
    rows, files = every_row(), every_file()
    dump = making.rows_dump

    def upload():
        try:
            return lab.upload(b"a later run", 2)
        finally:
            connection.close()

    def dump_after_an_upload(model):
        monkeypatch.setattr(making, "rows_dump", dump)
        with ThreadPoolExecutor(1) as elsewhere:
            elsewhere.submit(upload).result()
        return dump(model)

    monkeypatch.setattr(making, "rows_dump", dump_after_an_upload)
    succeed("backup", tmp_path / "backup")
    assert StoredRun.objects.count() == 2
    lose_everything()
    succeed("restore", NO_LIST, tmp_path / "backup")

    assert every_row()["runs.storedrun"] == rows["runs.storedrun"]
    assert every_file() == files


def test_a_backup_that_an_erasure_overtakes_begins_again(lab, run, monkeypatch, tmp_path):
    def open_after_an_erasure(name):
        subject_erase(subject=lab.subject, actor="tests")
        return blob_open(name)

    monkeypatch.setattr(making, "blob_open", open_after_an_erasure)
    succeed("backup", tmp_path / "backup")
    lose_everything()
    succeed("restore", NO_LIST, tmp_path / "backup")

    assert Study.objects.get().subjects.get().erased_at
    assert not StoredRun.objects.exists()
    assert not list(tmp_path.glob(".unfinished*"))
