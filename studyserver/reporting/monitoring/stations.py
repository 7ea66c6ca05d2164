from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from django.utils import timezone

from p300.messages import REPORT_EVERY_S, StationStatus
from studyserver.planning.sessions.models import Session
from studyserver.planning.stations.models import Station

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


def station_live_status(*, station: Station) -> LiveStatus | None:
    if station.reported_at is None:
        return None
    report = StationStatus.model_validate(station.report)
    if not station.is_enrolled:  # It was shut out, so its silence is no fault.
        return LiveStatus("off", None, report, station.reported_at)
    session = None
    if report.session_id is not None:
        unended = station.sessions.filter(ended_at=None).select_related("subject")
        session = unended.filter(pk=report.session_id).first()
    if timezone.now() - station.reported_at > SILENT_AFTER:
        return LiveStatus("silent" if session else "off", session, report, station.reported_at)
    return LiveStatus("working" if session else "idle", session, report, station.reported_at)
