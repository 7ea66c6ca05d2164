import json

import pytest

from p300.cli.main import main
from p300.recordings.files import write_run
from tests.support.data import shared_path
from tests.support.oddballs import make_oddball, write_oddball
from tests.support.runs import make_run

MAPPED = ("--markers", "2=target, 1=non-target")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, other = tmp_path_factory.mktemp("oddballs"), tmp_path_factory.mktemp("speller")
    write_run(make_run(), other / "speller_eeg.fif")
    return {
        "one": write_oddball(folder / "one_raw.fif", make_oddball()),
        "two": write_oddball(folder / "two_raw.fif", make_oddball(seed=1)),
        "speller": other / "speller_eeg.fif",
    }


def oddball(capsys, *arguments, status=0):
    assert main(list(map(str, arguments))) == status
    return capsys.readouterr()


def test_decode_scores_each_flash_and_spells_nothing(files, capsys):
    runs = ("--train", files["one"], "--test", files["two"])

    (run,) = json.loads(oddball(capsys, "decode", *runs, *MAPPED, "--json").out)["runs"]

    assert (len(run["flash_scores"]), run["selections"], run["basis"]) == (150, [], "held-out")
    assert (run["accuracy"], run["itr_theoretical"]) == (None, None)
    assert run["auc"] > 0.9


def test_report_on_a_folder_has_erps_and_auc_but_no_accuracy(files, capsys, tmp_path):
    oddball(capsys, "report", files["one"].parent, *MAPPED, "--out", tmp_path / "page.html")

    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "60 target and 240 non-target epochs" in page
    assert page.count("cross-validated by run") == 2
    assert "bits/min" not in page
    assert ">Accuracy" not in page and "could not be drawn" not in page


def test_report_takes_files_in_place_of_a_folder(files, capsys, tmp_path):
    out = tmp_path / "page.html"
    oddball(capsys, "report", files["one"], *MAPPED, "--out", out)
    assert "cross-validated by block" in out.read_text(encoding="utf-8")

    oddball(capsys, "report", files["one"], files["two"], *MAPPED, "--out", out)
    assert out.read_text(encoding="utf-8").count("cross-validated by run") == 2

    _, err = oddball(capsys, "report", files["one"], tmp_path, "--out", out, status=2)
    assert "one folder alone" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--test one speller", "one_raw.fif: is a plain oddball, but"),
        ("--test one --stop bayes", "no selection for --stop"),
        ("--test one --method signed-average", "scores no single flashes"),
        ("--test one two --events one", "1 table(s) for 2 run(s)"),
        ("--test one --rate -1", "rate_hz: it must be more than 0"),
    ],
)
def test_bad_input_gets_status_2_and_one_message(files, capsys, arguments, cause):
    words = (files.get(word, word) for word in arguments.split())

    out, err = oddball(capsys, "decode", *words, *MAPPED, status=2)

    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


def test_inspect_shows_the_codes_and_what_a_mapping_makes_of_them(files, capsys):
    bare, mapped = (oddball(capsys, "inspect", files["one"], *more).out for more in ((), MAPPED))

    for fact in ("4: Fz, Cz, Pz, Oz", "128 Hz", "78 s, 9984 samples", "120 × 1", "30 × 2", "SDs"):
        assert fact in bare
    assert "150 of a plain oddball: 30 target, 120 non-target, 0 unknown" in mapped


def test_inspect_goes_on_after_a_file_that_it_cannot_read(files, capsys, tmp_path):
    out, err = oddball(capsys, "inspect", tmp_path / "absent.edf", files["speller"], status=2)

    assert "72 of 9 symbols, in 3 selections: C A B" in out
    assert "absent.edf" in err


def test_muse_recordings_give_their_flashes_and_an_auc_above_chance(capsys):
    paths = sorted(shared_path("formats", "muse-p300").glob("*.csv"))

    runs = json.loads(oddball(capsys, "decode", "--test", *paths, *MAPPED, "--json").out)["runs"]

    assert [(run["n_targets"], run["n_non_targets"]) for run in runs] == [(32, 165), (32, 162)]
    assert all(run["auc"] > 0.5 for run in runs)
