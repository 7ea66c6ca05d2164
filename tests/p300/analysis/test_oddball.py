from dataclasses import replace

import numpy as np
import pytest

from p300.analysis import oddball
from p300.analysis.figures import offline_figures
from p300.analysis.oddball import GUARD_S, is_plain_oddball, score_oddball
from p300.decoding.replay import decode_run
from p300.errors import InputError
from p300.methods.spec import MethodSpec
from p300.recordings import runfile
from p300.recordings.files import read_run, write_run
from p300.recordings.plain import TARGET, UNLABELLED
from p300.recordings.records import FlashShown, Header, Samples
from p300.stopping.fixed import Fixed
from tests.support.oddballs import make_oddball

LDA = MethodSpec(name="lda")
RUN, OTHER = make_oddball(), make_oddball(seed=1)


@pytest.fixture
def fits(monkeypatch):
    """The dataset of each fit, with the flashes that taught it and those that it judged."""
    seen, real = [], oddball._standard_scores

    def spy(method, dataset, taught, judged):
        seen.append((dataset, taught, judged))
        return real(method, dataset, taught, judged)

    monkeypatch.setattr(oddball, "_standard_scores", spy)
    return seen


def unlabelled_after(run, n_labelled):
    rest = (replace(flash, lit=(UNLABELLED,)) for flash in run.flashes[n_labelled:])
    return replace(run, flashes=(*run.flashes[:n_labelled], *rest))


def test_single_run_is_held_out_in_contiguous_blocks_behind_a_guard(fits):
    (row,) = score_oddball([RUN], LDA).figures.rows

    assert row.basis == "cross-validated by block" and row.auc > 0.9
    assert (sum(judged for _, _, judged in fits) == 1).all()
    for dataset, taught, judged in fits:
        assert (np.diff(np.flatnonzero(judged)) == 1).all()
        apart_s = np.abs(dataset.onsets_s[taught, None] - dataset.onsets_s[judged])
        assert apart_s.min() > GUARD_S + 0.5


def test_runs_are_held_out_whole_even_if_one_is_given_twice(fits):
    scored = score_oddball([RUN, OTHER, replace(RUN, name="copy")], LDA)

    sides = [[set(data.run_indices[side]) for side in pair] for data, *pair in fits]
    assert sides == [[{1}, {0}], [{0}, {1}]]
    assert "more than once" in scored.warnings[-1]


def test_noise_scores_at_chance():
    noise = make_oddball(n_flashes=600, response_uv=0)

    assert score_oddball([noise], LDA).figures.auc == pytest.approx(0.5, abs=0.1)


def test_labels_of_a_held_out_run_change_none_of_its_scores():
    labelled, blind = (
        score_oddball([run], LDA, training=[OTHER]) for run in (RUN, unlabelled_after(RUN, 0))
    )

    np.testing.assert_array_equal(labelled.flash_scores[0], blind.flash_scores[0])
    assert labelled.figures.auc > 0.9 and blind.figures.auc is None


def test_training_run_is_labelled_as_a_fit_and_stays_out_of_the_total():
    figures = score_oddball([RUN, OTHER], LDA, training=[RUN]).figures

    assert [row.basis for row in figures.rows] == ["training fit", "held-out"]
    assert figures.auc == figures.rows[1].auc


def test_unknown_flashes_are_counted_and_scored_but_never_teach(fits):
    scored = score_oddball([unlabelled_after(RUN, 75)], LDA)

    (row,) = scored.figures.rows
    assert (row.n_targets + row.n_non_targets, row.n_unknown) == (75, 75)
    assert not any(taught[75:].any() for _, taught, _ in fits)
    hidden = [flash.lit == (TARGET,) for flash in RUN.flashes[75:]]
    assert scored.flash_scores[0][75:][hidden].mean() > 1


@pytest.mark.parametrize("n_labelled", [0, 8])
def test_too_few_labels_are_refused_with_their_counts(n_labelled):
    with pytest.raises(InputError, match=r"oddball-0: a fit needs 3 targets .* but has \d and \d"):
        score_oddball([unlabelled_after(RUN, n_labelled)], LDA)


def test_speller_gives_it_an_auc_but_no_accuracy(lda_model):
    figures = offline_figures(RUN, decode_run(RUN, lda_model, Fixed()))

    assert (figures.accuracy, figures.itr_theoretical, figures.selections) == (None, None, [])
    assert figures.auc > 0.8


def test_it_survives_a_flash_table_and_a_run_file(tmp_path):
    run, recording = unlabelled_after(RUN, 100), RUN.recording
    ids = dict.fromkeys(("run_id", "session_id"), "0" * 32)
    about = {"source": "device", "board": "", "software": "0", "started_at": "2030-01-01T00:00Z"}
    header = Header(**ids, **about, position=1, channels=recording.channels, rate_hz=128)
    records = [header, Samples(0, 0.0, recording.samples_uv)]
    records += [FlashShown(**vars(flash)) for flash in run.flashes]
    (tmp_path / "a.oddrun").write_bytes(runfile.MAGIC + b"".join(map(runfile.encode, records)))
    write_run(run, tmp_path / "b_eeg.fif")

    for again in map(read_run, (tmp_path / "a.oddrun", tmp_path / "b_eeg.fif")):
        assert is_plain_oddball(again)
        assert (again.flashes, again.warnings) == (run.flashes, ())
