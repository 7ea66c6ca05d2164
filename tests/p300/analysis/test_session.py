import math
from dataclasses import replace

import numpy as np
import pytest

from p300.analysis import adaptive, cycles, detection, mistakes, session, spelled
from p300.analysis.averages import Sums
from p300.analysis.material import SessionRun, score_runs
from p300.analysis.session import Analyses, analyse
from p300.decoding.replay import decode_run
from p300.paradigms.inference import infer_paradigm
from p300.paradigms.recorded import Recorded
from p300.protocols.presets import load_preset
from p300.simulation.session import simulate_session
from tests.support.runs import make_run, without_targets
from tests.support.runs import spelled as text_of
from tests.support.sessions import session_of


def scored(runs):
    return score_runs(runs, runs[0].planned.method)


def relabelled(run, text):
    """The response stays with the old text, so the decoder makes known mistakes."""
    flashes = (replace(flash, target=text[flash.selection - 1]) for flash in run.flashes)
    return replace(run, flashes=tuple(flashes))


def simulated(preset, texts_a_stage):
    protocol = load_preset(preset)
    stages = [
        one.model_copy(update={"texts": one.texts[:texts_a_stage]}) for one in protocol.stages
    ]
    runs = simulate_session(protocol.model_copy(update={"stages": stages}), 0, strength=3)
    return [SessionRun(run, planned) for planned, run in runs if planned.stage.kind != "practice"]


@pytest.fixture(scope="module")
def calibration():
    return [make_run("ABCDEFGHI", seed=1, response_uv=12)]


@pytest.fixture(scope="module")
def made(calibration):
    test = make_run("CAB", seed=2, response_uv=12)
    return analyse(session_of(calibration, [test], method="swlda"), simulated=True)


def test_each_analysis_is_made_or_has_a_reason_and_survives_storage(made):
    present = {name for name, result in made.results if result is not None}

    assert made.failed == {}
    assert set(made.omitted) == {
        "erp_by_target",
        "methods",
        "bootstrap",
        "replay",
        "rules",
        "two_scores",
        "regions",
    }
    assert present == set(session.ANALYSES) - set(made.omitted)
    assert Analyses.model_validate_json(made.model_dump_json()) == made


def test_r_squared_is_the_squared_correlation_with_the_label():
    rng = np.random.default_rng(0)
    labels = (rng.random(200) < 0.2).astype(int)
    values = rng.normal(size=200) + labels
    sums = Sums(())

    sums.add(values[:70], labels[:70])
    sums.add(values[70:], labels[70:])

    assert sums.r_squared() == pytest.approx(np.corrcoef(values, labels)[0, 1] ** 2)


def test_the_averages_and_the_heaviest_feature_find_the_planted_response(made):
    erp = made.results.erp

    assert (erp.n_targets, erp.n_non_targets) == (12 * 4 * 2, 12 * 4 * 4)
    assert 220 < erp.times_ms[np.argmax(erp.channels[0].r_squared)] < 350
    assert 220 < max(made.results.chosen_features.chosen, key=lambda one: one.weight).time_ms < 350


def test_rates_by_cycles_count_the_time_of_those_cycles(made):
    (table,) = (one for one in made.results.by_cycles.tables if one.basis == "held-out")
    row = table.rows[2]

    assert (row.n_cycles, row.spelled) == (3, [["C", "A", "B"]])
    assert row.itr_theoretical == pytest.approx(math.log2(9) * 60 / (3 * 6 * 0.25))
    assert row.itr_experimental == pytest.approx(math.log2(9) * 60 / (3 * 6 * 0.25 + 2))


def test_on_noise_only_the_training_fit_looks_good():
    noise = make_run("ABCDEFGHI" * 2, seed=5, response_uv=0)

    tables = cycles.by_cycles(scored(session_of([noise], method="swlda"))).tables

    accuracy = {table.basis: table.rows[-1].accuracy for table in tables}
    assert accuracy["cross-validated"] < 0.35 < accuracy["training fit"]


def test_a_window_without_the_response_spells_worse(calibration, monkeypatch):
    monkeypatch.setattr(cycles, "WINDOWS_S", {"on": (0.2, 0.4), "off": (-0.9, -0.7)})

    windows = cycles.n1_and_p300(scored(session_of(calibration))).windows

    assert windows["on"].tables[0].rows[-1].accuracy == 1
    assert windows["off"].tables[0].rows[-1].accuracy < 0.6


def test_a_higher_margin_spends_more_cycles(made):
    spent = [point.cycles for point in made.results.trade_off.margin]

    assert spent == sorted(spent)
    assert spent[0] == 1 < spent[-1]


def test_tuned_thresholds_are_judged_only_on_runs_that_did_not_tune_them(calibration):
    alone = scored(session_of(calibration, stopping="margin"))
    tested = scored(session_of(calibration, [make_run("CAB", seed=2)], stopping="margin"))

    untuned, tuned = map(adaptive.adaptive_against_fixed, (alone, tested))

    assert untuned.rows["margin, not tuned"].n_selections == 9
    assert tuned.rows["margin, tuned for the subject"].n_selections == 3


def test_offline_figures_are_those_of_the_stations_decoder(calibration):
    test = make_run("HIDE", seed=3, response_uv=2)
    run = scored(session_of(calibration, [test], stopping="margin")).runs[-1]

    decoded = decode_run(test, run.model, run.stopping)

    assert run.offline.spelled_text == text_of(decoded)
    assert [one.flashes_used for one in run.offline.selections] == [
        one.flashes_used for one in decoded.decisions
    ]


def test_a_calibration_run_given_again_as_a_test_is_not_counted_as_held_out(calibration):
    material = scored(session_of(calibration, calibration))

    assert [run.basis for run in material.runs] == ["cross-validated"]
    assert "the same recording" in material.problems[0]


def test_errors_are_classed_by_their_distance_on_the_screen(calibration):
    test = relabelled(make_run("ABEIC", seed=2, response_uv=12), "AAAAA")

    found = mistakes.errors_by_distance(scored(session_of(calibration, [test])))

    assert ([row.errors for row in found.rows], found.in_line) == ([1, 1, 1, 1], 2)
    assert [row.by_chance for row in found.rows] == pytest.approx([1, 0.5, 2, 0.5])


def test_words_pool_their_runs(calibration):
    right, wrong = (
        make_run(text, seed=seed, response_uv=12) for seed, text in ((2, "AB"), (3, "AI"))
    )

    words = spelled.accuracy_by_word(
        scored(session_of(calibration, [right, relabelled(wrong, "AB")]))
    )

    assert [(one.word, one.n_runs, one.accuracy) for one in words.words] == [("AB", 2, 0.75)]


def test_runs_without_targets_are_spelled_but_not_judged(calibration):
    test = without_targets(make_run("CAB", seed=2, response_uv=12))

    figures = spelled.run_figures(scored(session_of(calibration, [test]))).rows[-1].figures

    assert (figures.spelled_text, figures.accuracy) == ("CAB", None)


def test_one_failing_analysis_does_not_lose_the_rest(calibration, monkeypatch):
    monkeypatch.setitem(session.ANALYSES, "erp", lambda material: 1 / 0)

    made = analyse(session_of(calibration), simulated=True)

    assert made.failed == {"erp": "ZeroDivisionError: division by zero"}
    assert made.results.adjacency is not None


def test_a_layout_is_inferred_only_from_rows_and_columns():
    run = make_run()
    singly = replace(run, flashes=tuple(replace(one, lit=one.lit[:1]) for one in run.flashes))

    rows = infer_paradigm([run]).rows

    assert ["".join(row) for row in rows] in (["ABC", "DEF", "GHI"], ["ADG", "BEH", "CFI"])
    assert isinstance(infer_paradigm([singly]), Recorded)


def test_chens_analyses_have_a_map_for_each_word_and_a_stop_for_each_threshold():
    made = analyse(simulated("yes-no-end", 3), simulated=True)

    replay = made.results.replay
    assert made.failed == {}
    assert set(made.results.bootstrap.maps) == {row.target for row in replay.rows}
    assert [point.setting for point in replay.totals] == [0.5, 0.6, 0.7, 0.8, 0.9, 1]
    assert all(row.stops[0].cycles <= row.stops[-1].cycles for row in replay.rows)
    assert list(made.results.rules.rules) == ["window-vote", "sequential-vote", "margin"]


def test_the_detected_symbol_tops_both_of_tomas_scores_when_it_stops():
    runs = simulated("hamming", 3)
    material = scored([run for run in runs if run.planned.paradigm == runs[0].planned.paradigm])

    detected = [one for one in detection.detections(material).selections if one.detected]

    assert detected
    for one in detected:
        for scores in (one.s1_uv, one.s2_uv2):
            at_stop = {symbol: values[one.cycles - 1] for symbol, values in scores.items()}
            assert at_stop[one.detected] == max(at_stop.values())


def test_a_wrong_region_counts_as_one_symbol_and_two_steps():
    material = scored(simulated("region-errors", 3))
    ((_, _, figures), *_) = material.outcomes()
    before = mistakes.errors_by_region(material).rows
    hit = next(one for one in figures.selections if one.correct and one.target[0] != "1")
    hit.symbol, hit.correct, hit.steps_right = "1A", False, 0

    place = int(hit.target[0]) - 1
    old, new = before[place], mistakes.errors_by_region(material).rows[place]

    assert (new.wrong_symbols, new.wrong_region, new.wrong_steps) == (
        old.wrong_symbols + 1,
        old.wrong_region + 1,
        old.wrong_steps + 2,
    )


def test_serbys_methods_are_compared_on_the_same_selections():
    run = make_run("ABCDEF", seed=1, response_uv=12, channels=("Fz", "Cz", "Pz"))

    methods = adaptive.serby_methods(scored(session_of([run], method="matched-ml"))).methods

    assert {name: one.fixed[-1].n_selections for name, one in methods.items()} == {
        "matched-ml": 6,
        "ica-matched": 6,
    }
