import io
import json
from datetime import date

import mne
import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.core.management import CommandError, call_command

from p300.recordings.files import read_run
from p300.recordings.plain import NON_TARGET, TARGET, UNLABELLED
from p300.recordings.records import Abandoned, End, FlashShown, Note, Samples
from p300.recordings.run import Flash, Recording, Run
from studyserver.pipeline.actions.curation import run_exclude
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.subjects.services import contact_save, screening_record
from studyserver.transfer.exports import runs
from studyserver.transfer.exports.writing import labels_for, symbols_cell
from tests.studyserver.transfer.exports.support import (
    answer,
    beside,
    contents,
    table,
    use_protocol,
    welcome,
)
from tests.support.exports import headers_in, read_with_mne_bids, validator_errors
from tests.support.furnished import NAME
from tests.support.questionnaires import placed
from tests.support.run_files import CHANNELS, PRACTICE, RATE_HZ
from tests.support.server import Lab
from workers.import_recordings.bids import bids_import

AWKWARD = ["=", "+", "-", "'", '"', "NA", "1", "@", "=A1"]


def flash(sample, lit, target, selection=1):
    return FlashShown(
        onset_s=sample / RATE_HZ,
        duration_s=0.1,
        selection=selection,
        step=1,
        cycle=1,
        lit=lit,
        target=target,
    )


def ten_microvolts(n_samples):
    wave = 10 * np.sin(2 * np.pi * 8 * np.arange(n_samples) / RATE_HZ)
    return np.tile(wave, (len(CHANNELS), 1)).astype(np.float32)


def test_a_study_with_awkward_codes_visits_and_answers_is_valid_and_names_nobody(
    lab, queue, exported
):
    use_protocol(lab, questionnaires=[placed("before-session"), placed("after-session")])
    codes = ["SIM-01", "SIM01", "=sim 01", "Ünal/../7"]
    for code in codes:
        welcome(lab, code)
        answer(lab, remarks=f"I am {NAME}")
        if code != codes[-1]:  # The last gave answers, and no EEG.
            *records, _ = lab.records(PRACTICE)
            lab.send([*records, Note(text=NAME), End(outcome="interrupted", reason=NAME)])
    lab.end("finished")
    lab.schedule()
    lab.start()
    answer(lab, sleep=6)
    contact_save(subject=lab.subject, name=NAME, date_of_birth=date(1987, 6, 5))
    screening_record(subject=lab.subject, photosensitive_epilepsy=False, actor=NAME, notes=NAME)
    queue.work()

    out = exported(lab.study)

    assert validator_errors(out) == []
    assert table(out / "participants.tsv")[["participant_id", "code"]].values.tolist() == [
        ["sub-SIM01", "SIM01"],
        ["sub-SIM01x2", "SIM-01"],
        ["sub-Unal7", "Ünal/../7"],
        ["sub-sim01x3", "'=sim 01"],
    ]
    again = table(out / "phenotype/today_v1_ses-02_2.tsv")
    assert again[["participant_id", "alert", "drinks", "sleep"]].values.tolist() == [
        ["sub-Unal7", "10", "1|2", "6"]
    ]
    assert len(table(out / "phenotype/today_v1_ses-01_1.tsv")) == len(codes)
    everything = b"".join(name.encode() + content for name, content in contents(out).items())
    assert b"quillfeather" not in everything.lower() and b"1987-06" not in everything


def test_samples_and_flashes_come_back_exactly_around_a_gap(lab, queue, exported, outsider):
    signal = ten_microvolts(1280)
    flashes = [
        flash(100.5, ("A", "B"), "A"),  # Halfway, where rounding to even would differ from ours.
        flash(200.2, ("C", "D"), "A"),
        flash(700, ("A", "B"), None, selection=2),
        flash(900, ("A", "B"), "A", selection=3),
        flash(5000, ("A", "B"), "A", selection=4),
    ]
    blocks = [Samples(0, 0.0, signal[:, :400]), Samples(450, 0.0, signal[:, 450:])]
    lab.start()
    lab.send([lab.records(PRACTICE)[0], *blocks, *flashes, Abandoned(selection=3)])
    queue.work()
    signal[:, 400:450] = np.nan

    out = exported(lab.study)

    (header,) = headers_in(out)
    raw, samples = read_with_mne_bids(header)
    assert samples == [101, 200, 700]
    assert list(raw.annotations.description) == ["target", "non-target", "unknown"]
    np.testing.assert_allclose(raw.get_data(), signal * 1e-6, rtol=1e-6)
    assert np.nanmax(raw.get_data()) == pytest.approx(10e-6)
    plain = mne.io.read_raw_brainvision(header, verbose="error")
    assert (plain.annotations.onset * RATE_HZ).round().tolist() == [101, 200, 400, 700]
    sidecar = json.loads(beside(header, "eeg.json").read_text())
    assert sidecar["LostSamples"] == [{"First": 400, "Count": 50}]
    ours = read_run(header)
    np.testing.assert_array_equal(ours.recording.samples_uv.astype(np.float32), signal)
    assert any("simulated" in warning for warning in ours.warnings)

    bids_import(study=outsider.study, folder=out, actor="tests")
    copy = run_read(StoredRun.objects.get(session__subject__study=outsider.study))
    np.testing.assert_array_equal(copy.run.recording.samples_uv, signal)
    assert (list(copy.shown), copy.abandoned) == (flashes, {3})


def test_a_cropped_fif_keeps_its_flashes_and_loses_its_names(queue, exported, tmp_path):
    lab = Lab("people", simulated=False)
    info = mne.create_info(list(CHANNELS), RATE_HZ, "eeg")
    info["subject_info"] = {"last_name": "Quillfeather", "birthday": date(1987, 6, 5)}
    raw = mne.io.RawArray(ten_microvolts(2560) * 1e-6, info, verbose="error").crop(tmin=3)
    raw.save(path := tmp_path / "quillfeather_eeg.fif", verbose="error")
    samples = list(range(128, 1408, 32))
    rows = [
        f"{sample / RATE_HZ}\t{number // 20 + 1}\t{'ABCD'[number % 4]}\tA\n"
        for number, sample in enumerate(samples)
    ]
    events = "onset\tselection\tlit\ttarget\n" + "".join(rows)
    (tmp_path / "quillfeather_events.tsv").write_text(events)
    call_command("import_recordings", "--study=people", "--subject=P7", path, stdout=io.StringIO())
    queue.work()

    out = exported(lab.study)

    found, found_samples = read_with_mne_bids(*headers_in(out))
    assert found_samples == samples
    np.testing.assert_allclose(found.get_data(), raw.get_data(), atol=1e-11)
    everything = b"".join(name.encode() + content for name, content in contents(out).items())
    assert b"quillfeather" not in everything.lower() and b"1987-06" not in everything


def test_symbols_that_look_like_formulas_or_missing_values_come_back(lab, queue, exported):
    rows = [AWKWARD[:3], AWKWARD[3:6], AWKWARD[6:]]
    stage = {"name": "=stage", "kind": "practice", "paradigm": "nine", "cycles": 1, "texts": ["+"]}
    paradigm = {"kind": "row-column", "rows": [" ".join(row) for row in rows]}
    use_protocol(lab, paradigms={"nine": paradigm}, stages=[stage])
    welcome(lab, "S02")
    groups = [*([symbol] for symbol in AWKWARD), ["=", "+", "1"], ["+", "-"], ["-", '"']]
    flashes = [flash(32 * n, lit, lit[0], selection=n) for n, lit in enumerate(groups, 1)]
    lab.send([lab.records(1)[0], Samples(0, 0.0, ten_microvolts(640)), *flashes])
    queue.work()

    out = exported(lab.study)

    (header,) = headers_in(out)
    events, wanted = table(beside(header, "events.tsv")), [sorted(lit) for lit in groups]
    assert [sorted(cell.split()) for cell in events.lit] == wanted
    assert list(events.target[:8]) == AWKWARD[:8]
    ours = read_run(header).flashes
    assert [(sorted(each.lit), each.target) for each in ours] == [
        (sorted(lit), lit[0]) for lit in groups
    ]
    raw, samples = read_with_mne_bids(header)
    assert samples == [32 * n for n in range(1, len(groups) + 1)]
    targets = {str(extra["target"]) for extra in raw.annotations.extras}
    assert targets >= set(AWKWARD[:8]) - {'"'}  # MNE-BIDS leaves CSV's quoting as it is.
    cells = [cell for path in out.rglob("*.tsv") for cell in table(path).values.flat]
    assert [cell for cell in cells if len(cell) > 1 and cell[0] in "=+-@"] == []


def test_an_unlabelled_stimulus_of_a_plain_oddball_is_not_exported_as_a_non_target():
    kinds = (TARGET, UNLABELLED, NON_TARGET)
    flashes = tuple(Flash(0.5 * n, None, 1, (kind,), TARGET) for n, kind in enumerate(kinds))
    run = Run("oddball", Recording(np.zeros((1, 200)), 100.0, ("Cz",)), flashes)

    events = runs.events_of(run)

    assert [event["trial_type"] for event in events] == ["target", "unknown", "non-target"]


def test_lit_symbols_are_reordered_before_they_are_padded():
    cells = [symbols_cell(lit) for lit in (["=", "A", "B"], ["-1"], ["+", "="], ["="])]

    assert cells == ["A B =", "-1", " + =", "="]


def test_names_without_letters_or_that_differ_in_case_get_distinct_labels():
    labels = labels_for(["a", "A", "-", "王", "Ax2"], otherwise="S")

    assert (labels["a"], labels["-"]) == ("a", "S")
    assert len({label.lower() for label in labels.values()}) == 5


def test_what_does_not_count_is_left_out_and_a_damaged_run_is_named(queue, exported):
    lab = Lab("people", simulated=False)

    def record(code, **options):
        welcome(lab, code, **options)
        header, *rest = lab.records(PRACTICE)
        return lab.send([header.model_copy(update={"source": options["source"]}), *rest])

    record("PILOT", pilot=True, source="device")
    record("FAKE", source="simulated")
    excluded, broken, gone, _ = (record(code, source="device") for code in ("E", "B", "G", "OK"))
    queue.work()
    excluded.refresh_from_db()
    run_exclude(run=excluded, reason=NAME)
    with default_storage.open(broken.file_name, "ab") as stream:
        stream.write(b"x")
    default_storage.delete(gone.file_name)

    out = exported(lab.study, stderr=(said := io.StringIO()))

    assert [header.parts[-4] for header in headers_in(out)] == ["sub-OK"]
    readme = (out / "README").read_text()
    for reason in ("pilot subjects: 1", "in a study of people: 1", "by a coordinator: 1"):
        assert reason in readme
    for text in (readme, said.getvalue()):
        assert "B, visit 1, run 1: the stored file has changed" in text
        assert "G, visit 1, run 1: the stored file is missing" in text
    assert NAME not in readme


def test_the_command_refuses_bad_requests_and_leaves_no_half_export(
    lab, queue, tmp_path, monkeypatch
):
    out = tmp_path / "out"

    def refused(cause, *options, slug="spelling"):
        with pytest.raises(CommandError, match=cause):
            call_command("export_bids", "--study", slug, *options, str(out))

    def fail(*_):
        raise OSError(28, "No space left on device")

    refused("nothing to export")
    lab.start()
    lab.record(PRACTICE)
    queue.work()
    refused("no study 'other'. This server has: spelling", slug="other")
    refused("no subject 'S99'", "--subject", "S99")
    monkeypatch.setattr(runs, "table_file", fail)
    refused("No space left")
    assert not out.exists()

    out.mkdir()
    (out / "thesis.txt").write_text("Chapter 1")
    refused("not an empty folder")
    assert contents(out) == {"thesis.txt": b"Chapter 1"}


def test_the_readme_calls_only_simulated_sessions_simulated(queue, exported):
    lab = Lab("mixed", simulated=True)
    for code, source in (("REAL", "device"), ("FAKE", "simulated")):
        lab.subject = lab.study.subjects.create(code=code, simulated=source == "simulated")
        lab.consent(lab.subject)
        lab.schedule()
        lab.start(source=source)
        header, *rest = lab.records(PRACTICE)
        lab.send([header.model_copy(update={"source": source}), *rest])
    queue.work()

    def readme(*options):
        return (exported(lab.study, *options) / "README").read_text()

    assert "simulated (1 of 2)" in readme()
    assert "Every session here is simulated" in readme("--subject", "FAKE")
    assert "simulated" not in readme("--subject", "REAL")
