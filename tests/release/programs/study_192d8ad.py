"""Make a small study of simulated subjects on a running server of release 192d8ad.

The release's own Python runs this, so the imports are the release's and never follow a move.
The argument is the server's address. It leaves the folders `backup`, `export` and `station`, and
prints the study's keys as JSON.

SIM-01, SIM-02   one visit each, delivered; a run of SIM-02's is excluded
SIM-03           imported from recordings
SIM-04           recorded with no server, and waiting in `station`
SIM-05           scheduled at a second station, which has not enrolled
SIM-06           allocated an order of a preset's blocks, and scheduled at a third station
SIM-07           erased
"""

# ruff: noqa: E402, I001

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "studyserver.settings"
django.setup()

from django.contrib.auth.models import User
from django.core.management import call_command

from p300.protocols.plan import plan_session
from p300.protocols.presets import load_preset
from p300.protocols.schema import parse_protocol
from p300.recordings.files import write_run
from p300.simulation.session import simulate_run
from p300.simulation.subject import SimulatedSubject
from studyserver.erasure.services import subject_erase
from studyserver.jobs.selectors import jobs_failed, jobs_pending
from studyserver.protocols.services import protocol_create
from studyserver.registry.curation import run_exclude
from studyserver.runs.models import StoredRun
from studyserver.sessions.services import session_schedule
from studyserver.staff.services import member_add
from studyserver.stations.services import station_create
from studyserver.studies.services import analyst_token_create, study_create
from studyserver.subjects.services import (
    consent_document_create,
    consent_record,
    contact_save,
    screening_record,
    subject_create,
)

TEXTS = {
    "name": "Zoë Fictional",
    "consent": "Example consent",
    "exclusion": "An electrode came loose",
    "reanalysis": "Three cycles only",
}
SIGNAL = {"channels": ["Cz", "Pz", "Oz"], "rate_hz": 128.0}
SIMULATE = ("--headless", "--simulate", "--speed=0")


def two_spellers():
    def stage(paradigm, kind, **fields):
        return dict(name=f"{paradigm} {kind}", kind=kind, paradigm=paradigm, cycles=5, **fields)

    rows = ["ABC", "DEF", "GHI"]
    ratings = load_preset("water-lucas").model_dump(mode="json")["questionnaires"][0]
    kinds = ("row-column", "single-character")
    return parse_protocol(
        {
            "name": "two-spellers",
            "title": "Two spellers of nine letters",
            "signal": SIGNAL,
            "timing": {"on_s": 0.125, "off_s": 0.0625, "before_s": 0.5, "after_s": 1},
            "method": {"name": "lda"},
            "paradigms": {kind: {"kind": kind, "rows": rows} for kind in kinds},
            "stages": [
                stage("row-column", "calibration", texts=["BADGE", "CHIEF"]),
                stage("row-column", "copy-spelling", texts=["HI", "CAB"]),
                stage("row-column", "free-spelling", length=3, example="FIG"),
                stage("single-character", "calibration", texts=["BEACH"]),
                stage("single-character", "copy-spelling", texts=["DIG"]),
            ],
            "questionnaires": [
                ratings | {"when": "after-stage", "stage": f"{kind} copy-spelling"}
                for kind in kinds
            ],
        }
    )


def schedule(code, station, protocol):
    subject = subject_create(study=study, code=code, simulated=True)
    screening_record(subject=subject, photosensitive_epilepsy=False, actor="tests")
    consent_record(subject=subject, document=consent, actor="tests")
    return session_schedule(subject=subject, protocol=protocol, station=station, seed=int(code[-1]))


def agent(*arguments, status=0):
    command = [Path(sys.executable).with_name("oddball-agent"), "--home=station", *arguments]
    assert subprocess.run(command).returncode == status, arguments


def wait_for_workers():
    give_up_at = time.monotonic() + 240
    while jobs_pending(study=study):
        assert time.monotonic() < give_up_at, "The release's workers did not finish."
        time.sleep(0.2)
    assert not (failed := jobs_failed(study=study)), [job.error for job in failed]


def import_recordings(code):
    subject = SimulatedSubject(**SIGNAL, seed=3)
    for planned in plan_session(definition, 3, [])[:4]:
        write_run(simulate_run(planned, subject), f"recordings/run-{planned.position}_eeg.fif")
    call_command("import_recordings", "recordings", study=study.slug, subject=code)


def record_with_no_server():
    config = Path("station/config.json")
    with socket.socket() as deaf:  # Bound and never listening, so it refuses every connection.
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        config.write_text(json.dumps(json.loads(config.read_text()) | {"server": address}))
        agent("run", *SIMULATE, "--patience=0", status=1)


study = study_create(slug="demo", title="Made by a release", simulated=True)
empty = study_create(slug="copy", title="For the export", simulated=True)
password = secrets.token_urlsafe()
user = User.objects.create_superuser("coordinator", password=password)
member_add(study=study, user=user, role="coordinator", sees_names=True)
consent = consent_document_create(study=study, title=TEXTS["consent"], text="Nobody signed this.")
definition = two_spellers()
protocol = protocol_create(study=study, definition=definition)
booth, code = station_create(study=study, name="Booth")
first, second = schedule("SIM-01", booth, protocol), schedule("SIM-02", booth, protocol)
contact_save(subject=first.subject, name=TEXTS["name"], email="zoe@example.org")

agent("enroll", f"--server={sys.argv[1]}", f"--code={code}")
for session in (first, second):
    agent("run", f"--session={session.pk}", *SIMULATE)
import_recordings("SIM-03")
wait_for_workers()
run_exclude(run=StoredRun.objects.get(session=second, position=3), reason=TEXTS["exclusion"])
wait_for_workers()
three_cycles = '--stopping={"rule": "fixed", "max_cycles": 3}'
call_command("reanalyse", "--study=demo", f"--name={TEXTS['reanalysis']}", three_cycles)

schedule("SIM-04", booth, protocol)
agent("sync")
record_with_no_server()
annexe, spare_code = station_create(study=study, name="Annexe")
schedule("SIM-05", annexe, protocol)
preset = protocol_create(study=study, definition=load_preset("water-lucas"))
schedule("SIM-06", station_create(study=study, name="Attic")[0], preset)
subject_erase(subject=subject_create(study=study, code="SIM-07", simulated=True), actor="tests")
tokens = {each.slug: analyst_token_create(study=each, label="Tests")[1] for each in (study, empty)}
wait_for_workers()
call_command("export_bids", "export", study=study.slug)
call_command("backup", "backup")

keys = {
    "tokens": tokens,
    "login": [user.username, password],
    "enrolment_code": spare_code,
    "texts": list(TEXTS.values()),
    "first_pages": [f"/admin/study/demo/subjects/{first.subject.pk}/contact/"],
}
print(json.dumps(keys))
