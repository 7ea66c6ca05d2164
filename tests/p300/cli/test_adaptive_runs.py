"""What the commands and `read_epochs` make of runs whose flashes followed the response."""

import json
import uuid
from dataclasses import replace
from io import BytesIO

import pytest
from sklearn.metrics import roc_auc_score

import oddball
from p300.analysis.figures import online_figures
from p300.analysis.material import SessionRun
from p300.analysis.session import analyse
from p300.analysis.verdict import judge_calibration
from p300.analysis.verdict_words import figures_in_words
from p300.cli.main import main
from p300.decoding.judging import retrain
from p300.models.modelfile import dump_model
from p300.models.training import train
from p300.protocols.plan import plan_session
from p300.protocols.schema import parse_protocol
from p300.recordings.choosing import AT_RANDOM, NO_CYCLES, NO_OFFLINE, UNLIKE_EPOCHS
from p300.recordings.files import write_run
from p300.recordings.runfile import read_run_file
from p300.statistics.rates import bits_per_minute
from tests.support.adaptive import adaptive_protocol
from tests.support.run_files import run_file, run_records

BY_CYCLES = (
    *("by_cycles", "windows", "trade_off", "adaptive_against_fixed", "methods"),
    *("bootstrap", "replay", "rules"),
)


@pytest.fixture(scope="module")
def session():
    """A calibration, a test, and a word that was spelled live."""
    sources, model_file = [], None
    for planned in plan_session(parse_protocol(adaptive_protocol()), 0, []):
        records = run_records(
            planned, uuid.uuid4(), model_file=model_file if planned.decodes else None
        )
        station = read_run_file(BytesIO(run_file(records)), f"run-{planned.position}")
        sources.append(SessionRun(station.run, planned, station))
        model_file = model_file or dump_model(train([station.run], planned.method).model)
    return sources


@pytest.fixture(scope="module")
def files(session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive")
    paths = [folder / f"{source.run.name}_eeg.fif" for source in session]
    for source, path in zip(session, paths, strict=True):
        write_run(source.run, path)
    return list(map(str, paths))


def test_decode_gives_symbols_and_an_auc_but_no_accuracy_or_rate(session, files, capsys):
    assert main(["decode", "--train", files[0], "--test", *files[1:], "--json"]) == 0

    at_random, followed = json.loads(capsys.readouterr().out)["runs"]
    assert (at_random["chosen_by"], at_random["accuracy"]) == ("random", 1)
    assert [one["symbol"] for one in followed["selections"]] == list("CAGE")
    assert followed["accuracy"] is followed["itr_theoretical"] is None
    assert followed["symbols_per_minute_experimental"] is None
    labels = [flash.target in flash.lit for flash in session[-1].run.flashes]
    assert followed["auc"] == pytest.approx(roc_auc_score(labels, followed["flash_scores"]))
    assert f"{NO_OFFLINE} {UNLIKE_EPOCHS}" in followed["warnings"]


def test_decode_says_in_plain_text_that_accuracy_does_not_apply(files, capsys):
    assert main(["decode", "--train", files[0], "--test", files[2], "--stop", "bayes"]) == 0

    printed = capsys.readouterr().out
    assert "spelled   CAGE" in printed
    assert "accuracy  does not apply" in printed
    assert "bits/min" not in printed


@pytest.mark.parametrize(
    ("flag", "kind", "name"),
    [("--stop", "rule", "margin"), ("--method", "method", "signed-average")],
)
def test_decode_refuses_what_needs_cycles(files, capsys, flag, kind, name):
    assert main(["decode", "--test", files[1], flag, name]) == 2

    assert f"run-2_eeg.fif: the {kind} {name} does not apply" in capsys.readouterr().err


def test_inspect_counts_how_the_flashes_were_chosen(session, files, capsys):
    assert main(["inspect", files[2]]) == 0

    printed = capsys.readouterr().out
    n_chosen = sum(flash.chosen_by == "posterior" for flash in session[-1].run.flashes)
    assert f"in no cycles: {n_chosen} from the posterior" in printed
    assert NO_OFFLINE in printed


def test_a_report_on_flash_tables_says_why_it_has_no_accuracy(files, tmp_path):
    out = tmp_path / "report.html"
    assert main(["report", "--train", files[0], "--test", files[2], "--out", str(out)]) == 0

    page = out.read_text(encoding="utf-8")
    assert "Do not apply: the flashes depended on the response" in page
    assert "All held-out" not in page
    assert NO_CYCLES in page


def test_epochs_say_how_each_flash_was_chosen(session, files, caplog):
    epochs = oddball.read_epochs([files[2]])

    flashes = session[-1].run.flashes
    assert list(epochs.metadata.chosen_by) == [
        flashes[row].chosen_by for row in epochs.metadata.flash
    ]
    assert UNLIKE_EPOCHS in caplog.text


def test_a_session_keeps_what_the_station_decided_and_nothing_by_cycles(session):
    made = analyse(session, simulated=True)

    assert not made.failed
    assert {made.omitted[name] for name in BY_CYCLES} == {NO_CYCLES}
    totals = made.results.runs.totals
    assert (totals["online"].n_selections, totals["held-out"].n_selections) == (4, 3)
    assert made.results.adjacency.in_line is None
    assert [UNLIKE_EPOCHS in one.notes for one in made.results.erp.by_stage] == [False, False, True]
    assert AT_RANDOM in made.results.runs.choosing_note


def test_the_online_rate_is_timed_by_the_flashes_that_were_used(session):
    live = session[-1]

    figures = online_figures(live.station, live.planned)

    used = [one.flashes_used for one in live.station.decisions]
    assert max(used) < 40
    assert figures.itr_theoretical == pytest.approx(bits_per_minute(9, 1, 0.25 * sum(used) / 4))


def test_a_station_that_plays_such_a_run_again_earns_no_accuracy(session):
    station = session[-1].station
    again = replace(station, header=station.header.model_copy(update={"source": "replayed"}))

    figures = online_figures(again, session[-1].planned)

    assert (figures.accuracy, figures.selections) == (None, [])
    assert figures.auc > 0.5


def test_a_calibration_is_judged_by_flashes(session):
    figures = judge_calibration(session[0].planned, session[:1], simulated=True)

    assert [one.flashes for one in figures.accuracy] == [7, 14, 20, 27, 34, 40]
    assert "right at 40 random flashes" in figures_in_words(figures)


def test_such_runs_train_a_model_but_tune_no_threshold(session):
    runs, method = [source.run for source in session], session[0].planned.method

    training = train(runs, method)

    assert training.model.n_selections == 17
    assert training.dataset.steps_to_tune_on(training.model.estimator, training.held_out) == []
    assert UNLIKE_EPOCHS in retrain(runs, method, None).reason
