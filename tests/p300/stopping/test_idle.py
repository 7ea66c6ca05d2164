import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.confidence import brief_protocol
from benchmarks.idle import Tally, are_right, idle_pairs, simulated_tally
from p300.cli.main import main
from p300.decoding.referee import Standing
from p300.decoding.replay import decode_runs
from p300.methods import DEFAULT_METHOD
from p300.methods.spec import MethodSpec
from p300.models.modelfile import dump_model
from p300.models.training import train, untrained_model
from p300.protocols.schema import parse_protocol
from p300.stopping.any_response import evokes_response
from p300.stopping.bayes import Bayes
from p300.stopping.rehearsal import rehearse
from tests.p300.stopping.steps import evidence_of
from tests.support.data import shared_path

RULE = Bayes(idle=True)
METHOD = MethodSpec(name=DEFAULT_METHOD)


def scores_of(n_cycles, *, attended_from=None, seed=0):
    """Calibrated scores of seven choices, 2.5 deviations apart. Choice 3 may be attended."""
    scores = np.random.default_rng(seed).normal(size=(n_cycles, 7)) - 1.25
    if attended_from is not None:
        scores[attended_from:, 3] += 2.5
    return scores * 2.5


def idle_chance(scores):
    return Standing(1, 1, (), evidence_of(scores)).idle_chance


@pytest.fixture(scope="module")
def pairs():
    shared_path("idle")
    return list(idle_pairs())


@pytest.mark.long
def test_real_idle_periods_stay_silent_and_attended_ones_are_spelled(pairs):
    tally = Tally()
    for _, taught, attended, idle in pairs:
        tally.add(train([taught], METHOD).model, RULE, [attended], [idle])

    assert len(tally.typed) == len(tally.attended) == 56
    assert np.mean(tally.typed) <= 0.05
    assert np.mean(are_right(tally.attended)) >= 0.95
    assert tally.flash_ratio <= 1.3


def test_real_idle_periods_leave_the_model_as_it_was(pairs):
    _, taught, _, idle = pairs[-1]
    model = train([taught], METHOD).model

    (decoded,) = decode_runs([idle], model, RULE)

    assert all(made.idle and made.symbol is None for made in decoded.decisions)
    assert dump_model(decoded.learned) == dump_model(model)


def test_with_no_calibration_a_subject_who_is_idle_at_first_spells_afterwards(pairs):
    _, _, attended, idle = pairs[0]
    model = untrained_model(METHOD, idle.recording.channels, idle.recording.rate_hz)

    rested, spelled = decode_runs([idle, attended], model, RULE)

    assert [made.symbol for made in rested.decisions] == [None] * 7
    assert [made.symbol for made in spelled.decisions] == list(attended.targets.values())


def test_decode_gives_null_symbols_and_names_the_idle_selections(capsys):
    taught = shared_path("recordings", "sevenchoice-C", "run-01_eeg.fif")
    idle = shared_path("idle", "sevenchoice-C", "run-02_eeg.fif")
    runs = ["--train", str(taught), "--test", str(idle)]

    main(["decode", *runs, "--stop", "bayes", "--idle", "--json"])

    (run,) = json.loads(capsys.readouterr().out)["runs"]
    assert [one["symbol"] for one in run["selections"]] == [None] * 7
    assert run["idle_selections"] == [one["selection"] for one in run["selections"]]


@pytest.mark.parametrize("rule", ["fixed", "margin"])
def test_decode_refuses_idle_with_another_rule(capsys, rule):
    assert main(["decode", "--test", "run_eeg.fif", "--stop", rule, "--idle"]) == 2
    assert "--idle needs --stop bayes" in capsys.readouterr().err


def test_a_paradigm_of_two_steps_is_idle_or_right():
    tally = simulated_tally({"kind": "rows-then-columns"}, seeds=[0], n_selections=4)

    assert tally.typed == [False] * 4
    assert all(are_right(tally.attended))


def test_attention_is_noticed_promptly_however_long_the_subject_was_idle():
    for seed in range(3):
        evidence = evidence_of(scores_of(70, attended_from=60, seed=seed))

        (stop,) = rehearse(RULE, evidence)

        assert stop.index == 3
        assert 60 < stop.cycles <= 66


def test_the_chance_of_idle_rises_but_never_nears_certainty():
    assert idle_chance(np.zeros((1, 7))) == pytest.approx(0.5)
    assert idle_chance(scores_of(10)) > 0.9
    after_long = [idle_chance(scores_of(300, seed=seed)) for seed in range(9)]
    assert np.median(after_long) > 0.9
    assert max(after_long) < 0.9999
    assert idle_chance(scores_of(10, attended_from=0)) < 0.001


def test_a_prior_alone_types_nothing():
    likely = np.log([0.994, *[0.001] * 6])
    for scores in (np.zeros((10, 7)), scores_of(10) / 100):
        evidence = replace(evidence_of(scores), log_prior=likely)

        assert Bayes().decide(evidence, {}, final=True).index == 0
        assert RULE.decide(evidence, {}, final=True).idle


def test_a_response_is_found_with_no_model_but_not_in_noise_or_a_flat_signal():
    lit = evidence_of(np.zeros((10, 7))).lit
    noise = np.random.default_rng(0).normal(size=(70, 4, 42))
    bump = np.exp(-(((np.arange(42) - 25) / 4) ** 2))

    assert evokes_response(noise + lit[:, 2, None, None] * bump, lit)
    assert not evokes_response(noise, lit)
    assert not evokes_response(0 * noise, lit)


def test_only_a_protocol_that_allows_idle_writes_the_setting_and_needs_format_4():
    fields = brief_protocol({"kind": "row-column"}, 1).model_dump(mode="json")
    fields["method"] = {"name": "lda"}

    def written(stopping):
        fields["stages"][1]["stopping"] = stopping
        return parse_protocol(fields).model_dump(mode="json")

    off, on = (written({"rule": "bayes", "idle": idle}) for idle in (False, True))

    assert "idle" not in off["stages"][1]["stopping"]
    assert (off["format"], on["format"]) == (1, 4)
