from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300.decoding.replay import decode_run
from p300.decoding.speller import Speller
from p300.errors import InputError
from p300.paradigms.cues import cues_of
from p300.recordings.records import Decision, Score
from p300.stopping.fixed import Fixed
from tests.support.runs import CHANNELS, RATE_HZ, make_run, spelled, with_samples, without_targets

RUN = make_run("HIDE", seed=5)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(cuts=st.lists(st.integers(0, RUN.recording.n_samples), max_size=200))
def test_live_scores_equal_a_replay_however_the_stream_is_cut(lda_model, cuts):
    speller = Speller(lda_model, channels=CHANNELS, rate_hz=RATE_HZ, stopping=Fixed())
    coming = list(zip(cues_of(RUN.flashes)[1], RUN.flashes, strict=True))
    events = []

    for chunk in np.split(RUN.recording.samples_uv, sorted(cuts), axis=1):
        speller.push(chunk)
        while coming and coming[0][1].onset_s * RATE_HZ < speller.n_samples:
            cue, flash = coming.pop(0)
            speller.add_flash(cue, flash.onset_s)
        events += speller.poll()

    scores = [event.value for event in events if isinstance(event, Score)]
    assert scores == pytest.approx(decode_run(RUN, lda_model, Fixed()).flash_scores, abs=1e-9)
    assert [event.symbol for event in events if isinstance(event, Decision)] == list("HIDE")


def test_targets_play_no_part_in_decoding(lda_model):
    blind = decode_run(without_targets(RUN), lda_model, Fixed())

    assert blind.decisions == decode_run(RUN, lda_model, Fixed()).decisions


def test_scores_follow_the_rows_of_an_unsorted_table(lda_model):
    backwards = decode_run(replace(RUN, flashes=RUN.flashes[::-1]), lda_model, Fixed())

    assert spelled(backwards) == "HIDE"
    assert backwards.flash_scores[::-1] == pytest.approx(
        decode_run(RUN, lda_model, Fixed()).flash_scores
    )


def test_a_selection_cut_short_is_decided_and_its_last_flashes_are_neutral(lda_model):
    end = round(RUN.flashes[-4].onset_s * RATE_HZ)

    decoded = decode_run(with_samples(RUN, RUN.recording.samples_uv[:, :end]), lda_model, Fixed())

    assert spelled(decoded) == "HIDE"
    assert not decoded.flash_scores[-7:].any()
    assert decoded.warnings == ["7 of 96 epochs count as neutral: cut short"]


def test_a_model_for_another_rate_is_refused_naming_the_run(lda_model):
    with pytest.raises(InputError, match=r"CAB-0: .*trained at 128 Hz, but the signal has 256"):
        decode_run(make_run(rate_hz=256), lda_model, Fixed())


def test_a_refused_model_leaves_the_old_one_in_use(lda_model):
    speller = Speller(lda_model, channels=CHANNELS, rate_hz=RATE_HZ, stopping=Fixed())
    foreign = replace(lda_model, montage=lda_model.montage.model_copy(update={"used": ("T7",)}))

    with pytest.raises(InputError, match="another montage"):
        speller.use_model(foreign)

    assert speller.model is lda_model
