from dataclasses import replace
from math import log2

import pytest

from p300.analysis.figures import offline_figures
from p300.decoding.replay import decode_run
from p300.stopping.fixed import Fixed
from tests.support.runs import make_run, without_targets


def test_theoretical_rate_counts_flashing_and_experimental_adds_the_pause(lda_model):
    run = make_run("CAB", cycles=4)  # 24 flashes of 0.25 s, then 2 s.

    figures = offline_figures(run, decode_run(run, lda_model, Fixed()))

    assert (figures.target_text, figures.spelled_text, figures.accuracy) == ("CAB", "CAB", 1)
    assert figures.itr_theoretical == pytest.approx(log2(9) * 60 / 6)
    assert figures.itr_experimental == pytest.approx(log2(9) * 60 / 8)
    assert figures.symbols_per_minute_experimental == pytest.approx(7.5)


def test_not_detected_counts_as_wrong_and_its_time_counts(lda_model):
    run = make_run("CAB")
    decoded = decode_run(run, lda_model, Fixed())
    missed = decoded.decisions[1].model_copy(update={"symbol": None})

    figures = offline_figures(
        run, replace(decoded, decisions=(decoded.decisions[0], missed, decoded.decisions[2]))
    )

    assert figures.spelled_text == "C·B"
    assert figures.accuracy == pytest.approx(2 / 3)
    assert figures.symbols_per_minute_theoretical == pytest.approx(10)


def test_free_spelling_has_no_accuracy_until_its_text_is_known(lda_model):
    run = without_targets(make_run("CAB"))
    decoded = decode_run(run, lda_model, Fixed())

    before = offline_figures(run, decoded)
    after = offline_figures(run, decoded, intended=("C", "A", "D"))

    assert (before.accuracy, before.itr_experimental, before.auc) == (None, None, None)
    assert after.accuracy == pytest.approx(2 / 3)
