import json

import numpy as np

from benchmarks import methods
from benchmarks.__main__ import main
from benchmarks.splits import both_halves, shuffle_labels
from p300.recordings.files import write_run
from tests.support.runs import make_run


def targets(runs):
    return "".join(target for run in runs for target in run.targets.values())


def test_halves_share_no_selection_even_where_a_run_straddles_the_middle():
    splits = both_halves([make_run("ABCD"), make_run("EF")])

    assert [(targets(training), targets(test)) for training, test in splits] == [
        ("ABC", "DEF"),
        ("DEF", "ABC"),
    ]


def test_shuffling_moves_labels_only_within_a_selection():
    run = make_run()

    shuffled = shuffle_labels(run, np.random.default_rng(0))

    before, after = ([(f.selection, f.lit) for f in each.flashes] for each in (run, shuffled))
    assert before != after
    assert sorted(before) == sorted(after)


def test_missing_recordings_are_explained(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("ODDBALL_SHARED", str(tmp_path))

    assert main(["methods", "--out", str(tmp_path)]) == 2
    assert "set ODDBALL_SHARED" in capsys.readouterr().err


def test_the_methods_benchmark_reports_figures_and_refusals(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "recordings" / "made-up"
    folder.mkdir(parents=True)
    write_run(make_run("ABCDEF", response_uv=15, channels=("Pz", "Oz")), folder / "run-1_eeg.fif")
    monkeypatch.setenv("ODDBALL_SHARED", str(tmp_path))
    monkeypatch.setattr(methods, "SEEDS", [1])

    assert main(["methods", "--out", str(tmp_path)]) == 0

    report = (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert report in capsys.readouterr().out
    assert "`matched-ml` refused made-up" in report
    assert ["lda", 1, 1] in json.loads((tmp_path / "methods.json").read_text())[1]["rows"]
