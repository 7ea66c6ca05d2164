from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from django.db.models import (
    Case,
    Count,
    Exists,
    IntegerChoices,
    OuterRef,
    Q,
    QuerySet,
    TextField,
    Value,
    When,
    prefetch_related_objects,
)
from django.db.models.fields.json import KT
from django.db.models.functions import Cast, Replace
from django.db.models.lookups import Regex
from django.utils import timezone

from p300.messages import REPORT_EVERY_S, StationStatus
from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.models import Station, StationToken

SILENT_AFTER = timedelta(seconds=3 * REPORT_EVERY_S)


@dataclass(frozen=True)
class LiveStatus:
    """A station's last report.

    state: "silent" if its reports stopped during a session, and "off" if they stopped outside one.
    """

    state: Literal["working", "silent", "idle", "off"]
    session: Session | None
    report: StationStatus
    reported_at: datetime

    @property
    def faulty_channels(self) -> dict[str, str]:
        return {name: state for name, state in self.report.channels.items() if state != "good"}


class Condition(IntegerChoices):
    """How a station is doing, the most urgent first."""

    SILENT = 1, "silent"
    POOR_SIGNAL = 2, "with a poor signal"
    WARNING = 3, "with a warning"
    WORKING = 4, "working"
    IDLE = 5, "waiting"
    OFF = 6, "off"


class Live(NamedTuple):
    station: Station
    status: LiveStatus | None


def station_live_status(*, station: Station) -> LiveStatus | None:
    return stations_live([station])[0].status


def stations_live(stations: Iterable[Station]) -> list[Live]:
    """Each station with its status, from a fixed number of queries."""
    listed = list(stations)
    prefetch_related_objects(listed, "tokens")
    reports = {one: StationStatus.model_validate(one.report) for one in listed}
    named = [report.session_id for report in reports.values() if report.session_id]
    unended = Session.objects.filter(ended_at=None).select_related("subject").order_by()
    sessions = {(one.station_id, one.pk): one for one in unended.filter(pk__in=named)}
    return [
        Live(one, _status(one, report, sessions.get((one.pk, report.session_id))))  # type: ignore[arg-type]
        for one, report in reports.items()
    ]


def stations_by_urgency(study: Study) -> QuerySet[Any]:
    """The study's stations, each with its `condition`, which the database works out."""
    in_session = Exists(
        Session.objects.alias(bare_id=_bare(Cast("pk", TextField()))).filter(
            station=OuterRef("pk"), ended_at=None, bare_id=OuterRef("reported_session")
        )
    )
    enrolled = Exists(StationToken.objects.filter(station=OuterRef("pk"), revoked_at=None))
    quiet = Q(reported_at__lt=timezone.now() - SILENT_AFTER)
    faulty = Regex(Cast(KT("report__channels"), TextField()), r'": ?"(?!good")')
    warns = Regex(Cast(KT("report__warning"), TextField()), ".")
    during_a_session = Case(
        When(quiet, then=Condition.SILENT.value),
        When(faulty, then=Condition.POOR_SIGNAL.value),
        When(warns, then=Condition.WARNING.value),
        default=Condition.WORKING.value,
    )
    condition = Case(
        When(Q(reported_at=None) | ~enrolled, then=Condition.OFF.value),
        When(in_session, then=during_a_session),
        When(quiet, then=Condition.OFF.value),
        When(warns, then=Condition.WARNING.value),
        default=Condition.IDLE.value,
    )
    stations = study.stations.alias(reported_session=_bare(KT("report__session_id")))
    return stations.annotate(condition=condition).order_by("condition", "name")


def conditions_counted(stations: QuerySet[Any]) -> dict[Condition, int]:
    """How many of `stations_by_urgency` are in each condition that occurs, in order."""
    counts = stations.order_by().values_list("condition").annotate(n=Count("pk"))
    return {Condition(condition): n for condition, n in sorted(counts)}


def _status(station: Station, report: StationStatus, session: Session | None) -> LiveStatus | None:
    if station.reported_at is None:
        return None
    if not station.is_enrolled:  # It was shut out, so its silence is no fault.
        return LiveStatus("off", None, report, station.reported_at)
    if timezone.now() - station.reported_at > SILENT_AFTER:
        return LiveStatus("silent" if session else "off", session, report, station.reported_at)
    return LiveStatus("working" if session else "idle", session, report, station.reported_at)


def _bare(uuid: Any) -> Replace:
    """A UUID's text without hyphens, which is how SQLite stores one."""
    return Replace(uuid, Value("-"), Value(""), output_field=TextField())
