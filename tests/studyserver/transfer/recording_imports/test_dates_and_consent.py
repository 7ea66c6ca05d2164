from datetime import UTC, date, datetime

import pytest

from studyserver.access.studies.services import study_create
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Consent
from studyserver.planning.subjects.selectors import subject_status
from tests.studyserver.transfer.recording_imports.support import (
    NAME,
    command,
    made_runs,
    speller_folder,
)
from tests.studyserver.transfer.recording_imports.test_command import refused


def recorded(folder, when, runs):
    rows = [f"{NAME}-{n}_eeg.fif\t{when}:{n}0:00\n" for n in range(1, len(runs) + 1)]
    (speller_folder(folder, runs) / "sub-1_scans.tsv").write_text(
        "".join(["filename\tacq_time\n", *rows])
    )
    return folder


def documents(study, *voiding):
    for version, voids in enumerate(voiding, 1):
        study.consent_documents.create(
            version=version, title="Form", text="Yes.", requires_reconsent=voids
        )


def test_a_visit_is_dated_by_its_first_run_in_the_studys_zone(study, coordinator, queue, files):
    study.time_zone = "Asia/Tokyo"
    study.save()

    said = command(study, "--subject", "P1", recorded(files, "2024-03-05T08", made_runs()[2:]))
    queue.work()

    session = Session.objects.get()
    assert "recorded on 5 Mar 2024, at 08:10" in said
    assert session.started_at == datetime(2024, 3, 4, 23, 10, tzinfo=UTC)
    assert [run.started_at.minute for run in session.runs.order_by("position")] == [10, 20]
    assert "5 Mar 2024, 08:10, imported" in coordinator.read("session", session.pk)


def test_a_given_day_overrules_and_an_unknown_one_is_said_to_be_the_imports(
    study, coordinator, files
):
    dated = recorded(files / "a", "2024-03-05T08", made_runs()[:1])

    given = command(study, "--subject", "P1", "--date", "2023-12-24", dated)
    unknown = command(study, "--subject", "P1", speller_folder(files / "b", made_runs()[1:2]))

    first, second = Session.objects.order_by("visit")
    assert "dated 24 Dec 2023 as given, though its files say 5 Mar 2024" in given
    assert "24 Dec 2023, imported" in coordinator.read("session", first.pk)
    assert "its date is the import's" in unknown
    assert "(date of the import)" in coordinator.read("session", second.pk)


def test_numbers_and_figures_do_not_depend_on_the_order_of_imports(study, queue, files):
    early = recorded(files / "z", "2024-03-05T08", made_runs()[:1])
    late = recorded(files / "a", "2024-04-05T08", made_runs()[2:])
    together = study_create(slug="together", title="Together", simulated=False)

    command(study, "--subject", "P1", late)
    queue.work()
    said = command(study, "--subject", "P1", early)
    early.rename(files / "ses-2"), late.rename(files / "ses-1")
    command(together, "--subject", "P1", files)
    queue.work()

    def figures(of):
        results = RunResult.objects.filter(study=of).order_by("session__visit", "run__position")
        return list(results.values_list("session__visit", "session__started_at__month", "auc"))

    assert "P1, visit 1 has become visit 2" in said
    assert "Imported P1, visit 1" in said
    assert [row[:2] for row in figures(study)] == [(1, 3), (2, 4), (2, 4)]
    assert figures(study) == figures(together)


def test_consent_is_recorded_once_for_each_person_and_audited(study, coordinator, files):
    documents(study, False, False)
    speller_folder(files / "S01", made_runs()[:1])
    speller_folder(files / "S02", made_runs()[1:2])
    signed = "--consent-date", "2024-03-01"

    assert "will be recorded" in command(study, files, *signed, "--dry-run")
    assert not Consent.objects.exists()
    command(study, files / "S01")
    command(study, files, *signed)
    again = command(study, files, *signed, "--consent-version", 1)

    rows = Consent.objects.values_list("subject__code", "document__version", "date")
    assert sorted(rows) == [(code, 2, date(2024, 3, 1)) for code in ("S01", "S02")]
    assert subject_status(study.subjects.first()) != "no-consent"
    assert "version 2 is on record already" in again
    assert "version 2, signed on 1 Mar 2024, for S02" in coordinator.read("audit")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--date 2999-01-01", "in the future"),
        ("--date 1985-01-01", "before 1990"),
        ("--consent-date 2999-01-01", "in the future"),
        ("--consent-date 2024-01-01 --consent-version 1", "not in force. In force: 2"),
        ("--consent-version 2", "--consent-date"),
    ],
)
def test_an_impossible_day_or_consent_stops_the_import(study, files, options, cause):
    documents(study, False, True)

    assert cause in refused(study, "--subject", "P1", files, *options.split())
