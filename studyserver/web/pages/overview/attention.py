"""What needs someone's attention in a study, and where to put it right."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from p300.models.training import NEAR_CHANCE_AUC
from studyserver.pipeline.jobs.selectors import jobs_failed, jobs_stalled
from studyserver.pipeline.runs.models import LACKS_TEXT, POORLY_RECORDED, StoredRun
from studyserver.pipeline.runs.selectors import stands, uploads_abandoned
from studyserver.pipeline.trained_models.models import Training
from studyserver.pipeline.trained_models.sources import learned_from_excluded_run
from studyserver.planning.questionnaires.selectors import questionnaires_missing
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import stations_to_upgrade
from studyserver.planning.subjects.selectors import OBSTACLES, Status
from studyserver.reporting.monitoring.stations import (
    Condition,
    Live,
    stations_by_urgency,
    stations_live,
)
from studyserver.web.pages.overview.mishaps import (
    sessions_of_two_agents,
    sessions_with_a_wrong_clock,
)
from studyserver.web.pages.overview.selectors import (
    sessions_withheld,
    study_models,
)
from studyserver.web.site.access import Member

SHOWN_OF_A_KIND = 4
_FETCHED = SHOWN_OF_A_KIND + 1  # The extra one tells that there are more.


@dataclass(frozen=True)
class Item:
    """One thing to attend to. `address` is empty if this member may not open the remedy's page."""

    text: str
    remedy: str
    address: str


@dataclass(frozen=True)
class Concern:
    title: str
    urgent: bool
    items: list[Item]
    has_more: bool


def study_concerns(
    member: Member, visits: QuerySet[Any], conditions: Container[Condition]
) -> list[Concern]:
    """What needs attention, the most pressing kinds first, with the newest few of each.

    visits: today's. conditions: those that some station is in.
    """

    def stations(condition: Condition) -> list[Live]:
        if condition not in conditions:
            return []
        found = stations_by_urgency(member.study).filter(condition=condition.value)
        return stations_live(found[:_FETCHED])

    kinds: list[tuple[str, bool, Iterable[Item]]] = [
        ("Silent station", True, _silent(member, stations(Condition.SILENT))),
        ("Poor signal", True, _poor_signal(member, stations(Condition.POOR_SIGNAL))),
        ("Visit today that can't start", True, _blocked(member, visits) if member.in_lab else ()),
        ("Station to upgrade", True, _too_old(member) if member.in_lab else ()),
        ("Withheld data to erase", True, _withheld(member) if member.coordinates else ()),
        ("Session to check", True, _irregular(member) if member.in_lab else ()),
        ("Recorded by two agents", True, _two_agents(member)),
        ("Jobs", True, _jobs(member)),
        ("Lost file", True, _lost_files(member)),
        ("Unfinished upload", False, _uploads(member)),
        ("Wrong clock", False, _wrong_clocks(member)),
        ("No model", False, _untrained(member)),
        ("Doubtful model", False, _models(member)),
        ("Poor recording", False, _poor_runs(member)),
        ("Intended text not typed in", False, _untyped(member)),
        ("Missing questionnaire", False, _questionnaires(member)),
    ]
    concerns = []
    for title, urgent, found in kinds:
        if items := list(islice(found, _FETCHED)):
            more = len(items) > SHOWN_OF_A_KIND
            concerns.append(Concern(title, urgent, items[:SHOWN_OF_A_KIND], more))
    return concerns


def _silent(member: Member, stations: list[Live]) -> Iterator[Item]:
    for station, status in stations:
        if status and status.state == "silent":
            text = f"{station} stopped reporting during {status.session}."
            yield Item(text, "Check the station", member.url("stations") if member.in_lab else "")


def _poor_signal(member: Member, stations: list[Live]) -> Iterator[Item]:
    for station, status in stations:
        if status and status.session and status.state == "working" and status.faulty_channels:
            faults = ", ".join(f"{name} {state}" for name, state in status.faulty_channels.items())
            text = f"{station}: {faults}. Check these electrodes."
            yield Item(text, "Open the session", member.url("session", status.session.pk))


def _blocked(member: Member, visits: QuerySet[Any]) -> Iterator[Item]:
    for session in visits.filter(ended_at=None).exclude(subject_status=Status.READY)[:_FETCHED]:
        status = session.subject_status
        text = f"{session.subject} {OBSTACLES[status]}."
        if status in (Status.NO_CONSENT, Status.OLD_CONSENT):
            yield Item(text, "Record consent", member.url("consent_record", session.subject_id))
        elif status == Status.UNSCREENED:
            yield Item(text, "Screen them", member.url("screening_record", session.subject_id))
        else:
            yield Item(text, "Open the subject", member.url("subject", session.subject_id))


def _too_old(member: Member) -> Iterator[Item]:
    for text in stations_to_upgrade(member.study):
        advice = "Upgrade it and run “oddball-agent sync” there, or move its visits."
        yield Item(f"{text} {advice}", "See the stations", member.url("stations"))


def _withheld(member: Member) -> Iterator[Item]:
    sessions = sessions_withheld(subject__study=member.study)
    for session in sessions.select_related("subject")[:_FETCHED]:
        text = f"{session} went on when the subject was not to be recorded."
        yield Item(text, "See it and erase it", member.url("subject_withheld", session.subject_id))


def _irregular(member: Member) -> Iterator[Item]:
    sessions = Session.objects.filter(subject__study=member.study).exclude(irregularity="")
    if not sessions.exists():
        return
    sessions = sessions.filter(Exists(StoredRun.objects.filter(stands(), session=OuterRef("pk"))))
    for session in sessions.select_related("subject")[:_FETCHED]:
        text = f"{session}: {session.irregularity}"
        yield Item(text, "Open the session", member.url("session", session.pk))


def _two_agents(member: Member) -> Iterator[Item]:
    for session in sessions_of_two_agents(member.study)[:_FETCHED]:
        text = f"{session} may hold two people's EEG. The second agent's runs are excluded."
        yield Item(text, "Review the runs", member.url("session", session.pk))


def _wrong_clocks(member: Member) -> Iterator[Item]:
    for session in sessions_with_a_wrong_clock(member.study)[:_FETCHED]:
        text = f"{session}, at {session.station}: {session.clock_note}"
        yield Item(text, "Open the session", member.url("session", session.pk))


def _jobs(member: Member) -> Iterator[Item]:
    address = member.url("jobs") if member.coordinates else ""
    if jobs_stalled().filter(study=member.study).exists():
        yield Item(
            "Work has waited for minutes, so the workers may be down.", "See the jobs", address
        )
    if not (failed := jobs_failed(study=member.study)).exists():
        return
    of_a_standing_run = Exists(StoredRun.objects.filter(stands(), pk=OuterRef("run")))
    for job in failed.filter(Q(run=None) | of_a_standing_run).select_related("session__subject")[
        :_FETCHED
    ]:
        yield Item(
            f"{job.session or member.study.title}: “{job.get_kind_display()}” failed.",
            "Retry it",
            address,
        )


def _standing(member: Member, runs: QuerySet[StoredRun]) -> Iterable[StoredRun]:
    """The newest few of these runs that are the study's, and that still stand."""
    # With a join, SQLite would go through the study's runs, and not through the small index.
    own = Session.objects.filter(pk=OuterRef("session"), subject__study=member.study)
    runs = runs.filter(Exists(own))
    if not runs.exists():  # That is usual, and far cheaper to ask than which attempt is best.
        return ()
    return runs.filter(stands()).select_related("session__subject")[:_FETCHED]


def _lost_files(member: Member) -> Iterator[Item]:
    for run in _standing(member, StoredRun.objects.filter(file_lost_at__isnull=False)):
        text = f"The file of {run} is missing or damaged. Restore it from a backup or its station."
        yield Item(text, "Open the session", member.url("session", run.session_id))


def _uploads(member: Member) -> Iterator[Item]:
    for run in _standing(member, uploads_abandoned()):
        text = f"{run} has only partly arrived. Run “oddball-agent sync” on its station."
        yield Item(text, "Open the session", member.url("session", run.session_id))


def _untrained(member: Member) -> Iterator[Item]:
    failed = Training.objects.filter(
        session__subject__study=member.study, model_in_use=None, outdated=False
    ).exclude(session__subject__lineages__current__isnull=False)
    for one in failed.select_related("session__subject")[:_FETCHED]:
        yield Item(
            f"{one}: {one.problem}", "Open the session", member.url("session", one.session_id)
        )


def _models(member: Member) -> Iterator[Item]:
    excluded = learned_from_excluded_run()
    doubtful = study_models(member.study).filter(
        Q(auc__lt=NEAR_CHANCE_AUC) | ~Q(warnings=[]) | excluded,
        lineage__current=F("pk"),
        lineage__subject__withdrawn_at=None,
    )
    for model in doubtful[:_FETCHED]:
        if model.auc is not None and model.auc < NEAR_CHANCE_AUC:
            fault = f"is near chance (held-out AUC {model.auc:.2f}). Check the cap, and recalibrate"
        elif model.warnings:
            fault = f"has a warning: {model.warnings[0]}"
        else:
            fault = "is pinned, but learned from a run that is now excluded"
        lineage = model.lineage
        text = f"{lineage.subject}'s model for {lineage.paradigm} {fault}."
        yield Item(text, "See the models", member.url("subject", lineage.subject_id) + "#models")


def _poor_runs(member: Member) -> Iterator[Item]:
    for run in _standing(member, StoredRun.objects.filter(POORLY_RECORDED)):
        yield Item(f"{run}: {_fault(run)}.", "Review the run", _row_of(member, run))


def _untyped(member: Member) -> Iterator[Item]:
    for run in _standing(member, StoredRun.objects.filter(LACKS_TEXT, n_flashes__gt=0)):
        yield Item(f"{run} was spelled freely.", "Type it in", _row_of(member, run))


def _row_of(member: Member, run: StoredRun) -> str:
    return f"{member.url('session', run.session_id)}#run-{run.pk}"


def _fault(run: StoredRun) -> str:
    if run.state == StoredRun.State.DAMAGED:
        return "the file is damaged"
    return "; ".join(run.timing.get("problems", [])) or "the replay differs from the station"


def _questionnaires(member: Member) -> Iterator[Item]:
    for missing in questionnaires_missing(member.study, limit=_FETCHED):
        titles = ", ".join(dict.fromkeys(one.questionnaire.title for one in missing.occasions))
        address = member.url("session", missing.session.pk) + "#questionnaires"
        yield Item(f"{missing.session}: {titles}.", "Get the answers", address)
