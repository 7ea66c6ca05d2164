"""Make a backup, a station's folder and an export from a simulated subject.

    python manage.py shell -c "from tests.stored.making import make; make('tests/stored/2')"

A real server and a real station make them. The subject's first visit is in the backup and in the
export. The second is recorded with the server stopped, so it waits in the station's spool.
The password and the tokens open nothing but a server restored from this backup.
"""

import json
import subprocess
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from django.contrib.auth.models import User

from p300.protocols.schema import parse_protocol
from studyserver.access.staff.services import member_add
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services import session_schedule
from tests.support.questionnaires import placed
from tests.support.run_files import small_protocol
from tests.support.server_environment import server_environment
from tests.support.stack import SCRIPTS, Stack

PASSWORD = "opens-only-this-fixture"


def tiny_protocol():
    def stage(kind: str, *texts: str) -> dict[str, object]:
        return {"name": kind, "kind": kind, "paradigm": "nine", "cycles": 4, "texts": texts}

    fields = small_protocol(
        signal={"channels": ["Cz", "Pz"], "rate_hz": 128.0},
        timing={"on_s": 0.125, "off_s": 0.0625, "before_s": 0.5, "after_s": 1},
        stages=[stage("calibration", "BADGE"), stage("copy-spelling", "HI")],
        questionnaires=[placed("after-session")],
    )
    return parse_protocol(json.dumps(fields).encode())


def prepare_second_visit(slug: str) -> str:
    first = Session.objects.get(subject__study__slug=slug)
    user = User.objects.create_user("coordinator", password=PASSWORD)
    member_add(study=first.subject.study, user=user, role="coordinator")
    second = session_schedule(
        subject=first.subject, protocol=first.protocol, station=first.station, seed=2
    )
    return str(second.pk)


def pack(folder: Path, archive: Path) -> None:
    with zipfile.ZipFile(archive, "x", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                packed.write(path, path.relative_to(folder))


def _make(work: Path, out: Path) -> None:
    environment = server_environment(work / "data")
    with Stack(work) as stack:
        visit = stack.schedule(tiny_protocol())
        stack.run(visit)
        second = replace(visit, session_id=stack.inside(prepare_second_visit, visit.study))
        stack.agent(second, "sync")
        expected = {
            "study": visit.study,
            "password": PASSWORD,
            "analyst_token": visit.analyst_token,
            "results": stack.results(visit),
        }
        for command in (["backup", "backup"], ["export_bids", "--study", visit.study, "export"]):
            subprocess.run(
                [SCRIPTS / "oddball-server", *command], cwd=work, env=environment, check=True
            )
    home = work / visit.study
    options = ["--session", second.session_id, "--headless", "--simulate", "--speed=0"]
    # It ends by failing to reach the server, so its status says nothing.
    subprocess.run(
        [SCRIPTS / "oddball-agent", "--home", home, "run", *options, "--patience=0"],
        env=environment,
        stdin=subprocess.DEVNULL,
    )
    assert (home / "spool" / "sessions" / second.session_id / "end.json").exists()
    out.mkdir(exist_ok=True)
    for folder, name in (
        (work / "backup", "backup"),
        (work / "export", "export"),
        (home, "station"),
    ):
        pack(folder, out / f"{name}.zip")
    (out / "server.json").write_text(json.dumps(expected, indent=1) + "\n")


def make(out: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _make(Path(scratch), Path(out))
