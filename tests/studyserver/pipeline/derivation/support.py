"""Import small simulated visits without files, and read back every figure of a study."""

from functools import cache

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from p300.protocols.imported import IMPORTED
from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol
from studyserver.access.studies.services import analyst_token_create
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_pending
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage
from studyserver.pipeline.workflow import changes_sweep
from studyserver.planning.subjects.services import subject_create
from tests.support.run_files import CHANNELS, RATE_HZ, run_records, small_protocol
from tests.support.server import bearer
from workers.import_recordings import storing

FIRST, SECOND, TESTED, FREE = POSITIONS = range(1, 5)
NOTICE = "Some figures are out of date"
# These tell two copies of a study apart, whatever their figures.
_OWN = {"session_id", "run_id", "run_sha256", "reanalysis", "model", "settings"}


def protocol(method="adaptive"):
    def stage(kind, **fields):
        return {"name": kind, "kind": kind, "paradigm": "nine", "cycles": 3, **fields}

    stages = [
        stage("calibration", texts=["BAD", "FIG"]),
        stage("test", texts=["HE"]),
        stage("free-spelling", length=2, example="CI"),
    ]
    return parse_protocol(small_protocol(name=IMPORTED, method={"name": method}, stages=stages))


@cache
def _records(seed, position):
    planned = plan_session(protocol(), 0, [])[position - 1]
    _, *records = run_records(planned, "0" * 32, seed=seed, strength=1.0)
    return records


def visit_import(study, code, seed, method="adaptive", interrupted=None):
    """interrupted: the position of a run that lacks its end."""
    subject = study.subjects.filter(code=code).first() or subject_create(
        study=study, code=code, simulated=True
    )
    session = storing.imported_session(
        subject=subject,
        protocol=storing.imported_protocol(study=study, definition=protocol(method)),
        key=f"{seed} {subject.sessions.count()}",
        channels=CHANNELS,
        rate_hz=RATE_HZ,
    )
    for position in POSITIONS:
        records = _records(seed, position)[: -1 if position == interrupted else None]
        storing.imported_run_store(session=session, position=position, records=records)
    return session


def run_of(study, code, visit, position):
    runs = StoredRun.objects.filter(session__subject__study=study, session__subject__code=code)
    return runs.get(session__visit=visit, position=position)


def settle(queue):
    queue.work()
    while jobs_pending():
        changes_sweep()
        assert queue.messages or not jobs_pending()
        queue.work()
    assert not jobs_failed()


def listed(study, name, **query):
    analyst = bearer(analyst_token_create(study=study, label="Tests")[1])
    reply = analyst.get(f"/api/v1/studies/{study.slug}/results/{name}", query | {"limit": 1000})
    return reply.json()["items"]


def figures(study):
    """All that the API gives of the runs that count, and the models in use."""
    found = {}
    queries = [("runs", {}), ("erps", {}), ("curves", {})]
    queries += [("runs", {"reanalysis": one.pk}) for one in study.reanalyses.all()]
    for name, query in queries:
        for item in listed(study, name, **query):
            assert not item["out_of_date"]
            place = name, bool(query), item["subject"], item["visit"], item.get("position")
            found[place] = {key: value for key, value in item.items() if key not in _OWN}
    lineages = Lineage.objects.filter(subject__study=study) | study.lineages.all()
    in_use = lineages.exclude(current=None).values_list("subject__code", "current__sha256")
    return found | {("in use", code): sha256 for code, sha256 in in_use}


def out_of_date(study, name="runs", **query):
    return [item["out_of_date"] for item in listed(study, name, **query)]


def lose(stored):
    """Delete a run's or a model's file, and return what puts it back."""
    with default_storage.open(stored.file_name) as stream:
        content = stream.read()
    default_storage.delete(stored.file_name)
    return lambda: default_storage.save(stored.file_name, ContentFile(content))
