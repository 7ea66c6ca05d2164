"""Figures over a large study read every subject's sums, so a page may show an earlier reading.

Such a reading always says when it was made. It is dropped at any change by the study's staff, so
all that it can lack is what stations, participants and workers have added since.
"""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from django.core.cache import cache
from django.db.models import Count
from django.http import HttpRequest

from studyserver.access.audit.models import AuditEntry
from studyserver.access.studies.models import Study
from studyserver.pipeline.derivation.selectors import figures_are_out_of_date
from studyserver.pipeline.run_results.models import SessionTally
from studyserver.web.site.access import Member

LARGE_TALLIES = 2000
KEPT_S = 120
_CHANGES_COMPARED = 20  # Not just the last, since entries may be committed out of their order.


@dataclass(frozen=True)
class Reading:
    """A rendered part of a page. at: when it was begun, if it may be shown again later."""

    html: str
    at: datetime | None = None
    was_out_of_date: bool = False


def is_large(study: Study) -> bool:
    return SessionTally.objects.filter(study=study).order_by()[LARGE_TALLIES:].exists()


def reading_of(request: HttpRequest, member: Member, render: Callable[[], str]) -> Reading:
    """Render a page's figures, or for a large study take this process's recent reading.

    `since` in the address is a Unix time. No reading from before it is taken.
    """
    if not is_large(member.study):
        return Reading(render())
    key = _key(request, member)
    kept: Reading | None = cache.get(key)
    if kept and kept.at and kept.at.timestamp() > _since(request):
        return kept
    at, out_of_date = (
        datetime.fromtimestamp(time.time(), UTC),
        figures_are_out_of_date(member.study),
    )
    reading = Reading(render(), at, out_of_date)
    cache.set(key, reading, KEPT_S)
    return reading


def _key(request: HttpRequest, member: Member) -> str:
    changes = AuditEntry.objects.filter(study=member.study, kind=AuditEntry.Kind.CHANGE)
    facts = (
        request.path,
        sorted(one for one in request.GET.lists() if one[0] != "since"),
        (member.role, member.sees_names),
        list(changes.values_list("pk", "created_at")[:_CHANGES_COMPARED]),
        member.study.subjects.aggregate(Count("withdrawn_at"), Count("erased_at")),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _since(request: HttpRequest) -> float:
    try:
        return float(request.GET.get("since", 0))
    except ValueError:
        return 0.0
