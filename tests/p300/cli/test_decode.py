import json

import pytest

from p300.cli.main import main
from p300.recordings.files import write_run
from tests.support.data import shared_path
from tests.support.runs import make_run


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    runs = {
        "train": make_run("ABCDEFGHI"),
        "test": make_run("HIDE", seed=1),
        "other": make_run(channels=("C3", "C4")),
    }
    for name, run in runs.items():
        write_run(run, folder / f"{name}_eeg.fif")
    return {name: str(folder / f"{name}_eeg.fif") for name in [*runs, "absent"]}


def decode(capsys, *arguments):
    assert main(["decode", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_has_a_score_for_each_row_and_a_symbol_for_each_selection(files, capsys):
    (run,) = decode(capsys, "--train", files["train"], "--test", files["test"])["runs"]

    assert len(run["flash_scores"]) == 96
    assert [(s["selection"], s["symbol"], s["flashes_used"]) for s in run["selections"]] == [
        (1, "H", 24),
        (2, "I", 24),
        (3, "D", 24),
        (4, "E", 24),
    ]


def test_figures_from_a_training_run_are_labelled_as_a_training_fit(files, capsys):
    report = decode(capsys, "--train", files["train"], "--test", files["train"], files["test"])

    assert [run["training_fit"] for run in report["runs"]] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--train train --test absent", "absent_eeg.fif"),
        ("--train train --test other", "other_eeg.fif: the model is for another montage"),
        ("--train train --test test --method magic", "no method called 'magic'"),
        ("--train train --test test --stop soon", "no stopping rule called 'soon'"),
        ("--test test --method lda", "give runs with --train"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(files, capsys, arguments, cause):
    status = main(["decode", *(files.get(word, word) for word in arguments.split())])

    out, err = capsys.readouterr()
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize("method", ["lda", "swlda"])
@pytest.mark.parametrize("subject", ["gtec-s8", "gtec-s9"])
def test_real_subjects_spell_water(capsys, subject, method):
    first, second = sorted(shared_path("recordings", subject).glob("*_eeg.fif"))

    report = decode(capsys, "--train", first, "--test", second, "--method", method)

    assert report["runs"][0]["spelled_text"] == "WATER"
