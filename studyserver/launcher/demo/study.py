"""The demo's rows. Running it again adds visits to them, and removes nothing."""

import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from django.contrib.auth.models import User
from django.db import transaction

from p300.errors import InputError
from p300.protocols.schema import Protocol
from studyserver.launcher.demo.subjects import DemoSubject
from studyserver.protocols.models import ProtocolVersion
from studyserver.protocols.selectors import protocol_parsed
from studyserver.protocols.services import protocol_create
from studyserver.sessions.models import Session
from studyserver.sessions.services import session_schedule
from studyserver.stations.models import Station
from studyserver.stations.services import station_create, station_issue_code
from studyserver.studies.models import Study
from studyserver.studies.services import analyst_token_create, study_create
from studyserver.subjects.services import subject_create

SLUG = "demo"
ADMIN_USER = "demo-admin"
STATION_NAMES = ("demo-station-1", "demo-station-2")


@dataclass(frozen=True)
class Visit:
    subject: DemoSubject
    session: Session


@dataclass(frozen=True)
class StationPlan:
    name: str
    enrolment_code: str
    visits: list[Visit]


@dataclass(frozen=True)
class Access:
    """The contents of demo.json."""

    url: str
    admin_user: str
    admin_password: str
    analyst_token: str


@transaction.atomic
def demo_schedule(*, subjects: Sequence[DemoSubject]) -> tuple[Study, list[StationPlan]]:
    """Deal the subjects out to the stations, with one new session each."""
    study = _study(simulated=any(subject.simulated for subject in subjects))
    plans = []
    for index, name in enumerate(STATION_NAMES[: len(subjects)]):
        station, code = _station(study, name)
        share = subjects[index :: len(STATION_NAMES)]
        plans.append(StationPlan(name, code, [_visit(station, subject) for subject in share]))
    return study, plans


@transaction.atomic
def demo_grant_access(*, study: Study, url: str) -> Access:
    """Only hashes of the last demo's secrets are kept, so each demo makes new ones."""
    password = secrets.token_urlsafe(15)
    admin, _ = User.objects.get_or_create(username=ADMIN_USER)
    admin.is_active = admin.is_staff = admin.is_superuser = True
    admin.set_password(password)
    admin.save()
    _, token = analyst_token_create(study=study, label="Demo")
    return Access(url, ADMIN_USER, password, token)


def _study(*, simulated: bool) -> Study:
    study = Study.objects.filter(slug=SLUG).first()
    if study is None:
        return study_create(slug=SLUG, title="Demo", simulated=simulated)
    if not study.stations.filter(name__in=STATION_NAMES).exists():
        raise InputError(
            f'This server has a study "{SLUG}" that the demo did not make. '
            "Set ODDBALL_DATA_DIR to another folder."
        )
    # With recordings it is a real study, whose results leave an earlier demo's simulated runs out.
    study.simulated = simulated
    study.save(update_fields=["simulated"])
    return study


def _station(study: Study, name: str) -> tuple[Station, str]:
    station = study.stations.filter(name=name).first()
    if station is None:
        return station_create(study=study, name=name)
    return station, station_issue_code(station=station)


def _visit(station: Station, wanted: DemoSubject) -> Visit:
    study = station.study
    subject = study.subjects.filter(code=wanted.code).first() or subject_create(
        study=study, code=wanted.code, simulated=wanted.simulated
    )
    if subject.simulated != wanted.simulated:
        raise InputError(
            f"{wanted.code} cannot name both a simulated subject and a person. "
            "Rename the folder, or set ODDBALL_DATA_DIR to another folder."
        )
    # A first demo is the same everywhere, and a later one does not repeat its flashes.
    seed = zlib.crc32(f"{subject.code} {subject.sessions.count()}".encode()) >> 1
    protocol = _protocol(study, wanted.protocol)
    session = session_schedule(subject=subject, protocol=protocol, station=station, seed=seed)
    return Visit(wanted, session)


def _protocol(study: Study, definition: Protocol) -> ProtocolVersion:
    for version in study.protocols.filter(name=definition.name):
        if protocol_parsed(version) == definition:
            return version
    return protocol_create(study=study, definition=definition)
