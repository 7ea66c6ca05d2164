"""The pages of the operator's flow."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

from acquisition_agent.display.pages import Page, Row
from acquisition_agent.errors import DeviceError, is_disk_full
from acquisition_agent.session.operator import PHOTOSENSITIVITY, States, bad_channels
from acquisition_agent.session.tally import Tally
from p300.messages import SessionInfo
from p300.protocols.plan import PlannedRun
from p300.signal.trigger_timing import TriggerTiming
from p300.words import phrase

Keys = tuple[tuple[str, str], ...]

RUNNING = "Running"
NOTE, ABORT = ("N", phrase("do-note")), ("A", phrase("do-abort"))
PAUSE, CHECK = ("P", phrase("do-pause")), ("C", phrase("do-check"))
BETWEEN_RUNS: Keys = (CHECK, NOTE, ABORT)
GO_ON, CLOSE, BACK = (
    ("Space", phrase("do-go-on")),
    ("Space", phrase("do-close")),
    ("B", "choose another session"),
)
REPEAT_LAST = ("R", phrase("do-repeat-last"))

WARNING = Page(
    phrase("warning-title"),
    PHOTOSENSITIVITY,
    (("Y", phrase("do-agree")),),
    alarm=True,
    kind="warning",
)
PAUSING = Page(phrase("pausing-title"), phrase("pausing"), kind="pausing")
PAUSED = Page(
    phrase("paused-title"),
    phrase("paused-recording"),
    (GO_ON, ("R", phrase("do-restart")), NOTE, ABORT),
    kind="paused",
)
NEW_NOTE = Page("Note", "It is kept with the session. Leave out names. An empty note is dropped.")
ABORTING = Page(
    "Abort the session?",
    "An aborted session cannot be resumed. What was recorded is kept. "
    "Type the reason to abort it, or nothing to go back.",
    alarm=True,
)
FINISHED = Page(phrase("goodbye-title"), phrase("goodbye"), (CLOSE,), kind="over")

PLEASE_WAIT = Page(phrase("wait-title"), phrase("wait"))
IMPEDANCE = ("I", "measure impedance")
SUBJECTS_WARNING = phrase("warning")
SIGNAL_CHECK = Page(
    "Check the signal",
    "Ask the subject to sit still and relax their jaw. Work through the advice for each bad "
    "electrode, and give it a few seconds to settle.\n\n"
    "Then ask for three blinks, which should show most at the front of the head.",
    (GO_ON,),
    kind="signal-check",
)
AVERAGES = Page(
    "The subject sees the averages", "Go on once they have looked.", (GO_ON,), kind="averages"
)
SKIPPING = Page(
    "Skip this questionnaire?",
    "What the subject has answered so far will not be kept.",
    (("N", "let them finish"), ("Y", "skip it")),
    kind="questionnaire",
)


def for_subject(page: Page) -> Page:
    """What the subject's screen shows while the operator reads a page on the console."""
    if page.kind == "warning":
        return Page(page.title, SUBJECTS_WARNING)
    if page.kind in ("before-run", "stopped", "count"):
        return Page(page.title, page.text)
    if page.kind in ("pausing", "paused"):
        return Page(phrase("paused-title"), phrase("paused"))
    return Page(FINISHED.title, FINISHED.text) if page.kind == "over" else PLEASE_WAIT


def paused(*, is_recording: bool, can_check: bool, can_finish: bool = False) -> Page:
    text = PAUSED.text if is_recording else phrase("paused-simulation")
    go_on, *others = PAUSED.keys
    finish = (("E", phrase("do-finish")),) * can_finish
    return replace(PAUSED, text=text, keys=(go_on, *finish, *others, *(CHECK,) * can_check))


def flicker(warning: str) -> Page:
    keys = (("Y", "go on all the same"),)
    return Page("This protocol flashes strongly", warning, keys, alarm=True)


def answering(title: str) -> Page:
    text = "The subject answers at their own screen and keyboard."
    return Page(title, text, (("S", "skip the questionnaire"),), kind="questionnaire")


def aborted(reason: str) -> Page:
    text = f"The reason: {reason}\n\nWhat was recorded is kept."
    return Page("The session is aborted", text, (CLOSE,), alarm=True, kind="over")


def in_order(sessions: Sequence[SessionInfo], today: date) -> list[SessionInfo]:
    """Today's come first, then those without a date, the overdue and the later ones."""

    def rank(session: SessionInfo) -> tuple[int, datetime]:
        if session.scheduled_at is None:
            return 1, datetime.min.replace(tzinfo=UTC)
        day = session.scheduled_at.astimezone().date()
        return (0 if day == today else 2 if day < today else 3), session.scheduled_at

    return sorted(sessions, key=rank)


def session_list(sessions: Sequence[SessionInfo], today: date) -> Page:
    rows = tuple(_session_row(session, today) for session in sessions)
    return Page(
        "Choose a session",
        heading=f"{len(rows)} waiting at this station",
        rows=rows,
        kind="pick-session",
    )


def _session_row(session: SessionInfo, today: date) -> Row:
    when, off_day = "no date", False
    if session.scheduled_at is not None:
        local = session.scheduled_at.astimezone()
        off_day = local.date() != today
        mark = "overdue" if local.date() < today else "later"
        when = f"{mark}, {local:%Y-%m-%d}" if off_day else f"today, {local:%H:%M}"
    if session.state == "running" or session.positions_done:
        when = f"to resume, {when}"
    return Row(f"{session.subject}, visit {session.visit}, {session.study}", when, off_day)


def subject_code(mistyped: str | None, way_back: str = "press Escape") -> Page:
    """way_back: how to get to the list of sessions."""
    if mistyped is None:
        text = "Type the code from the subject's own card or form."
        return Page("Who is in the chair?", text, kind="subject-code")
    text = (
        f'"{mistyped[:40]}" is not the code of this session\'s subject. '
        f"Type it again, or {way_back} and choose another session."
    )
    return Page("That is another code", text, alarm=True, kind="subject-code")


def stopped(notice: str) -> Page:
    text = phrase("stopped", notice=notice)
    return Page(phrase("stopped-title"), text, (CLOSE,), alarm=True, kind="stopped")


def missing_fonts(sentences: Sequence[str]) -> Page:
    text = "\n\n".join([*sentences, "If you go on, the subject sees boxes in their place."])
    return Page("A font is missing", text, (("Y", "go on anyway"),), alarm=True, kind="fonts")


def poor_signal(states: States) -> Page:
    text = f"{bad_channels(states)}.\n\nMend them if you can. Going on is noted with the session."
    return Page(
        "Some channels are bad",
        text,
        (("C", "check again"), ("Y", phrase("do-go-on"))),
        alarm=True,
        kind="poor-signal",
    )


def instructions(planned: PlannedRun, *, can_repeat: bool) -> Page:
    keys = (("Space", phrase("do-start")), PAUSE, *(REPEAT_LAST,) * can_repeat)
    return Page(
        planned.stage.name, planned.stage.instructions, keys + BETWEEN_RUNS, kind="before-run"
    )


def _run_rows(tally: Tally, states: States) -> tuple[Row, ...]:
    none = phrase("recorded-none")
    lost = phrase("recorded-lost", gaps=tally.gaps, samples=tally.samples_lost)
    bad, display, underruns = bad_channels(states), tally.display, tally.underruns
    late = "recorded-late" if underruns is None else "recorded-late-sounds"
    is_doubted = display is not None and display.problem in tally.problems

    def faults(key: str, count: int) -> Row:
        return Row(phrase(key), str(count) if count else none, count > 0)

    return (
        Row(phrase("recorded-flashes"), str(tally.flashes)),
        *([Row(phrase("recorded-display"), display.summary, is_doubted)] if display else []),
        *([] if underruns is None else [faults("recorded-underruns", underruns)]),
        faults(late, tally.late_frames),
        Row(phrase("recorded-gaps"), lost if tally.gaps else none, tally.gaps > 0),
        *_trigger_rows(tally.triggers),
        Row(phrase("recorded-bad"), bad or none, bool(bad)),
    )


def _trigger_rows(triggers: TriggerTiming | None) -> list[Row]:
    if triggers is None:
        return []
    # The page has room for two channels, and the terminal lists all.
    best = sorted(triggers.channels, key=lambda each: -each.found)[:2]
    rows = [
        Row(f"{each.kind.capitalize()} {each.channel}", each.brief(), each.missing > 0)
        for each in best
    ]
    if triggers.codes_unsent:
        rows.append(Row("Trigger box", f"{triggers.codes_unsent} codes unsent", True))
    return rows


def run_summary(position: int, tally: Tally, states: States) -> Page:
    """The subject can see it, so it keeps what was spelled to itself."""
    text = phrase("recorded-poor") if tally.poor else ""
    keys = (GO_ON, ("R", phrase("do-repeat")), *BETWEEN_RUNS)
    return Page(
        phrase("recorded-title", number=position),
        text,
        keys,
        rows=_run_rows(tally, states),
        kind="after-run",
    )


def fault(error: Exception, *, can_repeat: bool) -> Page:
    cause = str(error)
    if isinstance(error, DeviceError):
        title, advice = "The board has failed", "Check its battery, its switch and its cable."
    elif isinstance(error, OSError):
        full = is_disk_full(error)
        title = "The disk is full" if full else "The disk has failed"
        advice = "Free some space, outside the station's folder." if full else "Check the disk."
        cause = error.strerror or cause
    else:
        title, advice = "The session cannot go on", "Put that right, or stop and resume later."
    text = (
        f"{cause[:1].upper()}{cause[1:].rstrip('.')}.\n\n{advice} "
        "Finished runs are safe, and a run that was broken off starts again."
    )
    return Page(
        title,
        text,
        (("Space", "try again"), *(REPEAT_LAST,) * can_repeat),
        alarm=True,
        kind="fault",
    )
