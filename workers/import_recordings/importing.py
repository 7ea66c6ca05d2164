"""An import from start to end, for the command and for the workers. Pages never load this."""

import logging
import re
import shutil
import tempfile
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from django.template.defaultfilters import pluralize
from django.utils import timezone

from p300.errors import InputError
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.core.capped import CapError
from studyserver.transfer.recording_imports.findings import Choices, Outcome
from studyserver.transfer.recording_imports.limits import FINDING_CAP
from studyserver.transfer.recording_imports.models import Upload
from studyserver.transfer.recording_imports.services import upload_choices, upload_conclude
from studyserver.transfer.recording_imports.staging import originals_fetch, scratch_folder
from workers.import_recordings.bids import bids_check, bids_import
from workers.import_recordings.bids_reading import is_own_export
from workers.import_recordings.consents import consents_record, signing_for
from workers.import_recordings.dates import check_day
from workers.import_recordings.owners import check_one_owner
from workers.import_recordings.page_choices import readings_from, reword_for_the_page
from workers.import_recordings.places import Found, by_name, find_recordings
from workers.import_recordings.reading import Converted, Reading, read_recordings
from workers.import_recordings.visits import known_codes, people_among, visits_plan, visits_store
from workers.scratch import in_use

logger = logging.getLogger(__name__)


class ImportFailedError(Exception):
    """Stands in for an error whose own words could hold a file's name."""


def recordings_import(
    *,
    study: Study,
    paths: Sequence[Path],
    scratch: Path,
    reading_for: Callable[[Found], list[Reading]],
    subject_code: str,
    choices: Choices,
    actor: object,
    on_progress: Callable[[int], object] = lambda n_read: None,
) -> Outcome:
    """Read everything, and store it only if all of it reads well.

    scratch: an empty folder to work in, which the caller deletes.
    reading_for: says how to read each of the recordings that were found.
    """
    outcome = Outcome()
    try:
        with timezone.override(study.zone):
            check_day(choices.recorded_on)
            signing = signing_for(study, choices.consent_on, choices.consent_version)
            found = _find(paths, scratch)
            if found.exports:
                people = _import_export(study, found, subject_code, choices, actor, outcome)
            else:
                _check_owners(study, found, subject_code)
                outcome.files, converted = read_recordings(
                    found.places, reading_for(found), scratch, on_progress, study.zone
                )
                if outcome.problems:
                    return outcome
                people = people_among(study, converted, subject_code) if signing else set()
                _import_visits(study, converted, subject_code, choices, actor, outcome)
                outcome.lines += _passed_over(found.n_passed_over)
            if signing:
                outcome.lines += consents_record(
                    study=study,
                    codes=people,
                    signing=signing,
                    actor=actor,
                    check_only=choices.check_only,
                )
    except InputError as error:
        outcome.problem = re.sub(rf"{re.escape(str(scratch))}/[^/]+/", "", str(error))
    return outcome


def _import_visits(
    study: Study,
    converted: list[Converted],
    subject_code: str,
    choices: Choices,
    actor: object,
    outcome: Outcome,
) -> None:
    visits = visits_plan(
        study=study, recordings=converted, subject_code=subject_code, choices=choices
    )
    if not visits:
        outcome.lines = ["Nothing is new: the study has all these recordings already."]
    elif choices.check_only:
        outcome.lines = [f"A new visit of {one.code}: {one}. {one.dating}" for one in visits]
    else:
        sessions, moved = visits_store(study=study, visits=visits, actor=actor)
        outcome.sessions, outcome.added = [session.pk for session in sessions], True
        stored = zip(sessions, visits, strict=True)
        outcome.lines = [f"Imported {session}: {one}. {one.dating}" for session, one in stored]
        outcome.lines += moved
    if len({visit.runs[0].place.folder for visit in visits}) < len(visits):
        outcome.lines.append(
            "Runs that differ in channels, rate, task or layout get separate visits."
        )


def _passed_over(count: int) -> list[str]:
    line = (
        f"{count} text or MATLAB file{pluralize(count)} in the folders did not seem to be "
        f"{pluralize(count, 'a recording,recordings')}. To import one, give it as a single file."
    )
    return [line] if count else []


def upload_import(*, upload_id: int) -> None:
    """Make one attempt at importing an upload, in a scratch folder that is deleted afterwards."""
    upload = Upload.objects.select_related("study").get(pk=upload_id)
    if upload.state != Upload.State.READING:
        return
    scratch = scratch_folder(upload)
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        scratch.mkdir(mode=0o700, parents=True)
        with in_use(scratch):
            _attempt(upload, Path(tempfile.mkdtemp(dir=scratch)))
    except Exception as error:
        if not Upload.objects.filter(pk=upload.pk, state=Upload.State.READING).exists():
            return  # It was discarded meanwhile, and its files were deleted.
        logger.error("%s failed at:\n%s", upload, "".join(traceback.format_tb(error.__traceback__)))
        cause = error.strerror if isinstance(error, OSError) else type(error).__name__
        raise ImportFailedError(cause) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _find(paths: Sequence[Path], scratch: Path) -> Found:
    try:
        return FINDING_CAP.call(find_recordings, paths, scratch, is_own_export)
    except CapError as error:
        raise InputError(f"What was sent cannot be opened: {error}.") from error


def _attempt(upload: Upload, scratch: Path) -> None:
    choices = upload_choices(upload)
    reading = Upload.objects.filter(pk=upload.pk, state=Upload.State.READING)

    def note_progress(n_read: int) -> None:
        if not reading.update(n_read=n_read):
            raise InputError("the import was discarded")

    outcome = recordings_import(
        study=upload.study,
        paths=by_name(originals_fetch(upload, scratch / "sent")),
        scratch=scratch,
        reading_for=lambda found: readings_from(found, choices),
        subject_code=upload.subject_code,
        choices=choices,
        actor=upload.actor,
        on_progress=note_progress,
    )
    reword_for_the_page(outcome)
    stored = not (outcome.problems or choices.check_only)
    upload_conclude(upload=upload, outcome=outcome, stored=stored)


def _check_owners(study: Study, found: Found, subject_code: str) -> None:
    if not found.places:
        none = "No recording was found among these files."
        raise InputError(" ".join([none, *_passed_over(found.n_passed_over)]))
    if subject_code:
        check_one_owner({one.folders for one in found.places}, subject_code, known_codes(study))


def _import_export(
    study: Study, found: Found, subject_code: str, choices: Choices, actor: object, outcome: Outcome
) -> set[str]:
    """Import or check an export of Oddball's, and return the codes of the people in it."""
    if len(found.exports) > 1 or found.places:
        raise InputError("An export of Oddball is imported on its own, without other recordings.")
    if choices.recorded_on:
        raise InputError("An export of Oddball has its own dates. Import it without giving a day.")
    people: set[str] = set()
    shared: dict[str, Any] = {
        "folder": found.exports[0],
        "subject_code": subject_code,
        "on_person": people.add,
    }

    def note_added() -> None:
        outcome.added = True
        what = "Imported an export of Oddball, on the importer's word that consent was obtained."
        audit_record(study=study, actor=actor, what=what)

    if choices.check_only:
        outcome.lines = bids_check(study=study, **shared)
    else:
        outcome.lines = bids_import(study=study, actor=actor, on_added=note_added, **shared)
    return people
