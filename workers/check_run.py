"""Check a sealed run: that it is readable, and that it is the run that it was sent as."""

import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from p300.errors import InputError
from p300.protocols.plan import PlannedRun
from p300.recordings.records import Header
from p300.recordings.run import Run
from p300.recordings.runfile import StationRun, UnusualRunError
from p300.signal.timing import RunTiming, run_timing
from p300.task.shown import check_flashes
from studyserver.core.capped import Cap, CapError
from studyserver.core.storage import blob_open
from studyserver.core.text import storable
from studyserver.pipeline.run_results.counting import run_recount_after_check
from studyserver.pipeline.runs.files import StoredCopyError, run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.withholding import WITHHELD, run_is_forbidden
from studyserver.planning.sessions.clocks import correction_apply, unstamped_correction_s
from studyserver.planning.sessions.holding import is_second_agent
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import montage_text, session_planned_run
from studyserver.planning.sessions.services import session_start
from workers.swelling import check_flash_count, try_reading

HAND_OVER_BYTES = 2**20  # A smaller run is read again in next to no time.
READING = Cap(memory_mib=512, seconds=600)
MEMORY_PER_BYTE = 3  # Reading may take this many times the file's size on top of that.
SECOND_AGENT = "A second agent recorded it, so it may be another person's EEG."


def run_ingest(*, run_id: UUID) -> dict[str, Run]:
    """Mark a run as checked or damaged. A damaged file is kept, and nothing is made from it.

    Return a long calibration run that a subject waits on, by the SHA-256 of its file.
    """
    run = StoredRun.objects.select_related("session__protocol", "session__subject").get(pk=run_id)
    if run.state != StoredRun.State.STORED:
        return {}
    try:
        recorded = _read_safely(run)
        _check_header(run, recorded.header)
        planned = session_planned_run(session=run.session, position=run.position)
        _check_symbols(recorded, planned)
        if recorded.header.source in ("device", "simulated") and not _is_imported(run):
            check_flashes(recorded.run.flashes, planned)  # A recording brings its own flashes.
        timing = run_timing(recorded)
        check_flash_count(recorded, timing.samples_lost)
    except StoredCopyError:
        raise
    except InputError as error:
        _conclude(run, {"state": StoredRun.State.DAMAGED, "problem": str(error)})
        return {}
    _conclude(
        run,
        {
            "state": StoredRun.State.CHECKED,
            **_facts(recorded, timing),
            **_origin(run, recorded.header),
        },
    )
    subject_waits = run.trains and not _is_imported(run)
    is_long = (run.size or 0) >= HAND_OVER_BYTES
    return {run.sha256: recorded.run} if subject_waits and is_long else {}


def _read_safely(run: StoredRun) -> StationRun:
    """Read a usual run at once, and any other only after it has been read under a cap."""
    with suppress(UnusualRunError):
        return run_read(run, wary=not _is_imported(run))  # An import has been under a cap.
    name = f"run {run.position}"
    extra_mib = MEMORY_PER_BYTE * (run.size or 0) // 2**20
    cap = replace(READING, memory_mib=READING.memory_mib + extra_mib)
    with blob_open(run.file_name) as stream, NamedTemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        try:
            cap.call(try_reading, Path(copy.name), name)
        except CapError as error:
            raise InputError(f"{name}: {error}") from error
    return run_read(run)


def _is_imported(run: StoredRun) -> bool:
    return run.session.source == Session.Source.IMPORTED


@transaction.atomic
def _conclude(run: StoredRun, fields: dict[str, object]) -> None:
    unchecked = StoredRun.objects.filter(pk=run.pk, state=StoredRun.State.STORED, sha256=run.sha256)
    vars(run).update(fields)
    if run_is_forbidden(run):
        fields = fields | WITHHELD
    session = Session.objects.get(pk=run.session_id)  # It may have been taken over meanwhile.
    if is_second_agent(session=session, agent=run.agent, at=run.started_at):
        unmarked = unchecked.filter(by_second_agent=False)
        unmarked.filter(excluded_reason="").update(excluded_reason=SECOND_AGENT)
        unmarked.update(by_second_agent=True)
    if unchecked.update(checked_at=timezone.now(), **fields):
        run_recount_after_check(run=run)


def _check_header(run: StoredRun, header: Header) -> None:
    session = run.session
    if (header.run_id, header.session_id, header.position) != (run.pk, session.pk, run.position):
        raise InputError(
            f"The file is run {header.run_id} at position {header.position} of session "
            f"{header.session_id}, but it was uploaded as run {run.pk} at position "
            f"{run.position} of session {session.pk}."
        )
    if not session.channels:  # The station recorded while the server was out of reach.
        session = session_start(
            session=session, channels=header.channels, rate_hz=header.rate_hz, source=header.source
        )
    if (list(header.channels), header.rate_hz) != (session.channels, session.rate_hz):
        raise InputError(
            f"The file holds {montage_text(header.channels, header.rate_hz)}, but its session "
            f"records {montage_text(session.channels, session.rate_hz)}."
        )
    simulated_import = session.source == Session.Source.IMPORTED and session.simulated
    if header.source != (Session.Source.SIMULATED if simulated_import else session.source):
        raise InputError(
            f"The file's source is {header.source!r}, but its session's is {session.source!r}."
        )


def _check_symbols(recorded: StationRun, planned: PlannedRun) -> None:
    shown = {symbol for flash in recorded.run.flashes for symbol in flash.lit}
    if foreign := sorted(shown - set(planned.paradigm.symbols)):
        raise InputError(
            f"The file's flashes light symbols that the paradigm {planned.paradigm_name!r} "
            f"lacks, such as {foreign[0]!r}."
        )


def _origin(run: StoredRun, header: Header) -> dict[str, object]:
    """When the run began, on our clock."""
    session, at, added_s = run.session, header.started_at, run.clock_correction_s
    if session.station_id is None:
        return {"started_at": at}
    if added_s is None:
        added_s = unstamped_correction_s(session=session, at=at, sent_s=run.clock_offset_s)
    ours = correction_apply(session=session, what=run.pk, at=at, added_s=added_s)
    return {"started_at": ours, "clock_correction_s": (ours - at).total_seconds()}


def _facts(recorded: StationRun, timing: RunTiming) -> dict[str, object]:
    """The fields of a checked run that come from its file."""
    end = recorded.end
    remarks = [note.text for note in recorded.notes] + ([end.reason] if end else [])
    return {
        "outcome": recorded.outcome,
        "fingerprint": recorded.run.fingerprint,
        "duration_s": recorded.run.recording.duration_s,
        "n_flashes": len(recorded.run.flashes),
        "measured_rate_hz": end.measured_rate_hz if end else None,
        "timing": timing.model_dump(mode="json"),
        "badly_timed": bool(timing.problems),
        "board": storable(recorded.header.board),
        "electrodes": {
            name: storable(value) if isinstance(value, str) else value
            for name, value in recorded.header.electrodes.known().items()
        },
        "station_software": storable(recorded.header.software),
        "notes": [storable(remark) for remark in remarks if remark],
    }
