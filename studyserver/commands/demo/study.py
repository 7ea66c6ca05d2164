"""Creates the demo's study, stations and visits. A second demo adds visits and removes nothing."""

import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from p300.errors import InputError
from p300.protocols.schema import Protocol
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import analyst_token_create, study_create
from studyserver.commands.demo.people import ACTOR, staff_appoint, subject_enrol
from studyserver.commands.demo.subjects import DemoSubject
from studyserver.pipeline.run_results.counting import study_recount
from studyserver.planning.allocation.models import Scheme
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.services import ClashError, session_schedule
from studyserver.planning.stations.models import Station
from studyserver.planning.stations.services import station_create, station_issue_code
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import subject_obstacle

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
    """Deal the subjects out to the stations, with one new session each.

    Those who may no longer take part, because a user has withdrawn them say, are left out.
    """
    study = _study(simulated=any(subject.simulated for subject in subjects))
    staff_appoint(study=study)
    enrolled = [(wanted, subject_enrol(study=study, wanted=wanted)) for wanted in subjects]
    ready = [(wanted, subject) for wanted, subject in enrolled if not subject_obstacle(subject)]
    if not ready:
        raise InputError(
            f"{subject_obstacle(enrolled[0][1])} No subject of the demo may take part. "
            "Set ODDBALL_DATA_DIR to another folder."
        )
    now = timezone.now().replace(second=0, microsecond=0)
    stations = [_station(study, name) for name in STATION_NAMES[: len(ready)]]
    plans = [StationPlan(station.name, code, []) for station, code in stations]
    for index, (wanted, subject) in enumerate(ready):
        turn = index % len(stations)
        session = _session(subject, _protocol(study, wanted.protocol), stations[turn][0], now)
        plans[turn].visits.append(Visit(wanted, session))
    if study.simulated:
        _schedule_return(plans[0].visits[0].session, now)
    return study, plans


@transaction.atomic
def demo_grant_access(*, study: Study, url: str) -> Access:
    """Make a new admin password and analyst token, since only the old ones' hashes are stored."""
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
        # Nobody watches a replay's flashes, so there is nobody to screen.
        return study_create(slug=SLUG, title="Demo", simulated=simulated, requires_screening=False)
    if not study.stations.filter(name__in=STATION_NAMES).exists():
        raise InputError(
            f'This server has a study "{SLUG}" that the demo did not make. '
            "Set ODDBALL_DATA_DIR to another folder."
        )
    # With recordings it is a real study, whose results leave an earlier demo's simulated runs out.
    study.simulated = simulated
    with transaction.atomic():
        study.save(update_fields=["simulated"])
        study_recount(study=study)
    return study


def _station(study: Study, name: str) -> tuple[Station, str]:
    station = study.stations.filter(name=name).first()
    if station is None:
        return station_create(study=study, name=name)
    return station, station_issue_code(station=station)


def _session(
    subject: Subject, protocol: ProtocolVersion, station: Station, earliest: datetime
) -> Session:
    """Schedule a visit at the first time that is free."""
    # A first demo is the same everywhere, and a later one does not repeat its flashes.
    seed = zlib.crc32(f"{subject.code} {subject.sessions.count()}".encode()) >> 1
    while True:
        try:
            session = session_schedule(
                subject=subject,
                protocol=protocol,
                station=station,
                scheduled_at=earliest,
                seed=seed,
                scheme=Scheme.LATIN_SQUARE,
            )
        except ClashError as clash:
            earliest = clash.free_at
        else:
            audit_record(study=subject.study, actor=ACTOR, what=f"Scheduled {session}.")
            return session


def _schedule_return(first: Session, now: datetime) -> None:
    """Schedule a visit for next week. The demo's stations run only the sessions they are given."""
    next_week = now + timedelta(weeks=1)
    others = first.subject.sessions.filter(state="scheduled").exclude(pk=first.pk)
    if first.station and not others.exists():
        _session(first.subject, first.protocol, first.station, next_week)


def _protocol(study: Study, definition: Protocol) -> ProtocolVersion:
    for version in study.protocols.filter(name=definition.name):
        if protocol_parsed(version) == definition:
            return version
    return protocol_create(study=study, definition=definition)
