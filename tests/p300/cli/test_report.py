import re
import uuid
from dataclasses import replace

import pytest

from p300 import scratch
from p300.analysis.material import score_runs
from p300.cli.main import main
from p300.decoding.replay import decode_runs
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model
from p300.models.training import train, untrained_model
from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol
from p300.recordings.files import read_run, write_run
from p300.report import inputs
from p300.report.inputs import RunFile, without_protocol
from p300.stopping.bayes import Bayes
from tests.support.run_files import (
    CALIBRATION,
    COPY,
    run_file,
    run_records,
    small_protocol,
    with_photodiode,
)
from tests.support.runs import CHANNELS, make_run


@pytest.fixture
def folder(tmp_path):
    for seed, text in enumerate(("ABCDEF", "CAB"), 1):
        write_run(make_run(text, seed=seed), tmp_path / "runs" / f"run-{seed}_eeg.fif")
    return tmp_path / "runs"


@pytest.fixture
def report(tmp_path):
    def run(*arguments):
        assert main(["report", *map(str, arguments), "--out", str(tmp_path / "out.html")]) == 0
        return (tmp_path / "out.html").read_text(encoding="utf-8")

    return run


def test_test_runs_are_held_out_and_the_page_names_no_path(folder, report):
    page = report("--train", folder / "run-1_eeg.fif", "--test", folder / "run-2_eeg.fif")

    assert "All held-out: 3 selections" in page
    assert str(folder) not in page


def test_the_default_method_gets_its_n1_and_p300_tables_from_a_stand_in(folder, report, capsys):
    page = report(folder)

    assert all(f"{name} (lda)" in page for name in ("Whole window", "N1", "P300"))
    assert "failed" not in capsys.readouterr().err


def test_one_set_of_runs_is_cross_validated(folder, report):
    assert "All cross-validated: 9 selections" in report(folder)


def test_a_simulated_folder_finds_its_preset(tmp_path, report):
    main(["simulate", "--protocol", "hamming", "--out", str(tmp_path / "simulated")])

    page = report(tmp_path / "simulated")

    assert "<dd>hamming: " in page
    assert "Simulated data" in page
    assert "s1 and s2 by cycle" in page
    assert "could not be drawn" not in page


def test_a_stations_files_give_online_figures(tmp_path, report):
    plan = plan_session(parse_protocol(small_protocol()), 1, [])
    first, second = tmp_path / "first.oddrun", tmp_path / "second.oddrun"
    first.write_bytes(run_file(with_photodiode(run_records(plan[CALIBRATION - 1], uuid.uuid4()))))
    model_file = dump_model(train([read_run(first)], plan[0].method).model)
    second.write_bytes(run_file(run_records(plan[COPY - 1], uuid.uuid4(), model_file=model_file)))

    page = report("--train", first, "--test", second)
    assert "All online: 3 selections" in page
    assert "<dt>Triggers of first</dt><dd>Photodiode &lt;b&gt;light&lt;/b&gt;: " in page
    assert "puts the flashes 50 ms later than the clock" in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either a folder"),
        (["absent"], "absent: no such file"),
        (["."], "holds no runs"),
        (["runs", "--method", "guesswork"], "no method called 'guesswork'"),
        (["runs", "--protocol", "yes-no-end"], "run-1: it shows 'A'"),
        (["runs", "--stop", "two-scores"], "needs a method with two scores"),
        (["runs", "--out", "runs/run-1_eeg.fif"], "only an .html file is ever replaced"),
    ],
)
def test_bad_input_gets_one_message_and_no_page(folder, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(folder.parent)

    status = main(["report", "--out", "out.html", *arguments])

    (message,) = capsys.readouterr().err.splitlines()
    assert (status, cause in message) == (2, True)
    assert not (folder.parent / "out.html").exists()


@pytest.mark.parametrize("calibrated", [True, False])
def test_an_adapting_model_gives_the_figures_that_decode_gives(calibrated):
    method, rule = MethodSpec(name="adaptive"), Bayes()
    runs = [make_run(text, seed=seed, cycles=8) for seed, text in enumerate(("AE", "HIDE", "CAB"))]
    stages = ["calibration" if calibrated else "practice", "test", "test"]
    files = [RunFile(run, None, stage) for run, stage in zip(runs, stages, strict=True)]
    changes = {"stopping": rule} | ({} if calibrated else {"kind": "test"})
    sources = []
    for one in without_protocol(files, method):
        stage = one.planned.stage.model_copy(update=changes)
        sources.append(replace(one, planned=replace(one.planned, stage=stage)))
    model = train(runs[:1], method).model if calibrated else untrained_model(method, CHANNELS, 128)

    scored = score_runs(sources, method).runs[-2:]

    assert [[one.flashes_used for one in run.offline.selections] for run in scored] == [
        [made.flashes_used for made in run.decisions] for run in decode_runs(runs[1:], model, rule)
    ]


def test_a_simulated_quick_start_folder_is_reported_without_calibration(tmp_path, report):
    assert main(["simulate", "--protocol", "quick-start", "--out", str(tmp_path / "quick")]) == 0

    assert "All untrained" in report(tmp_path / "quick")


def test_the_erp_flags_change_the_processing_and_the_page_states_it(folder, report):
    flags = ["--erp-band", 1, 12, "--erp-window", -0.2, 0.6, "--erp-baseline", -0.2, 0]

    page = report(folder, *flags, "--erp-reject", 150)

    assert "1 to 12 Hz; baseline -200 to 0 ms; epochs rejected above 150 µV" in page


def test_long_runs_are_set_aside_on_disk_and_give_the_same_page(folder, report, monkeypatch):
    whole = report(folder)
    monkeypatch.setattr(inputs, "LONG_RUN_BYTES", 0)
    monkeypatch.setattr(scratch, "LARGE_BYTES", 5000)

    assert inputs.read_folder(folder)[0].run.recording.samples_uv.dtype == "float32"
    tables = re.compile("<table.*?</table>", re.DOTALL)
    assert tables.findall(report(folder)) == tables.findall(whole) != []
