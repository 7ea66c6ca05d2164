"""What a list of stations says about each. Prefetch their tokens."""

from collections.abc import Iterator
from datetime import datetime

from django.template.defaultfilters import filesizeformat
from django.utils import timezone
from django.utils.html import format_html

from studyserver.planning.stations.models import Station
from studyserver.reporting.monitoring.stations import LiveStatus, station_live_status
from studyserver.web.site.parts import NOTHING, badge, lines

TONES = {"working": "running", "silent": "failed", "idle": "done", "off": "off"}


def enrolment(station: Station) -> str:
    if station.is_enrolled:
        return badge("Enrolled", "done")
    if station.code_expires_at is None:
        return badge("Revoked", "failed")
    if station.code_expires_at <= timezone.now():
        return badge("Code expired", "failed")
    return badge("Waiting to enrol", "queued")


def activity(station: Station) -> str:
    return activity_of(station, station_live_status(station=station))


def activity_of(station: Station, live: LiveStatus | None) -> str:
    if live is None or station.is_revoked:
        return NOTHING
    state = badge(live.state.capitalize(), TONES[live.state])
    return format_html("{}{}", state, lines(_describe(live)))


def last_seen(station: Station) -> datetime | None:
    uses = (token.last_used_at for token in station.tokens.all() if token.last_used_at)
    return max(uses, default=None)


def _describe(live: LiveStatus) -> Iterator[str]:
    report = live.report
    if live.session is not None:
        run = f", run {report.position}" if report.position else ""
        yield f"{live.session}: {report.stage}{run}"
        if report.channels:
            faults = [f"{name} {state}" for name, state in live.faulty_channels.items()]
            n_good = len(report.channels) - len(faults)
            yield ", ".join([f"{n_good} of {len(report.channels)} channels good", *faults])
    yield f"Runs to upload: {report.backlog_runs} ({filesizeformat(report.backlog_bytes)})"
    if report.warning:
        yield report.warning
