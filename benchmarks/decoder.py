"""The default decoder beside the peer: AUC, bit rate, stated confidence and no calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from benchmarks.decoder_plots import bars, reliability
from benchmarks.peer import peer_epochs, peer_pipeline
from benchmarks.recordings import credit, recorded_subjects
from benchmarks.scoring import mean_of_known
from benchmarks.splits import Split, both_halves
from benchmarks.tables import Table
from p300.analysis.figures import SelectionFigures, offline_figures
from p300.arrays import Floats
from p300.decoding.referee import Referee, ScoredFlash
from p300.decoding.replay import Decoded, decode_runs
from p300.methods import DEFAULT_METHOD, Method
from p300.methods.spec import MethodSpec
from p300.models.dataset import flash_labels
from p300.models.model import Model
from p300.models.training import train, untrained_model
from p300.paradigms.cues import cues_of
from p300.recordings.records import Decision
from p300.recordings.run import Run
from p300.signal.montage import Montage
from p300.statistics.auc import flash_auc
from p300.statistics.rates import bits_per_minute
from p300.stopping import StoppingSpec
from p300.stopping.bayes import Bayes
from p300.stopping.fixed import Fixed

PAUSE_S = 2.0
HEADLINE = 0.95
CONFIDENCES = (0.7, 0.8, 0.9, HEADLINE, 0.99)
TOO_WEAK_TO_SELF_TEACH = "gtec-s6"
METHOD = MethodSpec(name=DEFAULT_METHOD)
FIRST_VERSION = MethodSpec(name="adaptive")
HELD_OUT = "akimpech"  # The design was chosen on the other subjects.
COMPARED = ["Oddball", "first version", "peer"]

Selections = list[SelectionFigures]


@dataclass(frozen=True)
class Subject:
    """ours: by the confidence asked for. peer: at its best number of cycles.

    first, first_auc: by the method's first version.
    """

    n_symbols: int
    auc: float
    first_auc: float
    peer_auc: float
    ours: dict[float, Selections]
    first: Selections
    peer: Selections
    uncalibrated: list[Selections]

    @property
    def compared(self) -> tuple[Selections, ...]:
        return self.ours[HEADLINE], self.first, self.peer


def measure() -> list[Table]:
    subjects = {name: _subject(runs) for name, runs in recorded_subjects(more=True)}
    tables = [_aucs(subjects), _rates(subjects), _confidence(subjects), _uncalibrated(subjects)]
    return [*tables[:-1], tables[-1].with_note(credit(subjects))]


def _subject(runs: list[Run]) -> Subject:
    n_symbols = len({symbol for run in runs for flash in run.flashes for symbol in flash.lit})
    n_cycles = max(flash.cycle for run in runs for flash in run.flashes)
    aucs, first_aucs, peer_aucs = [], [], []
    first: Selections = []
    ours: dict[float, Selections] = {confidence: [] for confidence in CONFIDENCES}
    peer: list[Selections] = [[] for _ in range(n_cycles)]
    for training, test in both_halves(runs):
        model = train(training, METHOD).model
        first_model = train(training, FIRST_VERSION).model
        aucs.append(_model_auc(test, model))
        first_aucs.append(_model_auc(test, first_model))
        first += spell(test, first_model, Bayes(confidence=HEADLINE))
        for confidence, selections in ours.items():
            selections += spell(test, model, Bayes(confidence=confidence))
        scores = _peer_scores((training, test))
        peer_aucs.append(_auc(test, scores))
        for cycles, selections in enumerate(peer, 1):
            for run, run_scores in zip(test, scores, strict=True):
                selections += _spell_from_scores(run, run_scores, cycles)
    blank = untrained_model(METHOD, runs[0].recording.channels, runs[0].recording.rate_hz)
    rules = (Fixed(), Fixed(max_cycles=n_cycles // 2), Bayes(confidence=HEADLINE))
    return Subject(
        n_symbols,
        fmean(aucs),
        fmean(first_aucs),
        fmean(peer_aucs),
        ours,
        first,
        max(peer, key=lambda selections: bit_rate(n_symbols, selections)),
        [spell(runs, blank, rule) for rule in rules],
    )


def _peer_scores(split: Split) -> list[Floats]:
    training, test = (
        [
            peer_epochs(
                run.recording.samples_uv,
                run.recording.rate_hz,
                [flash.onset_s for flash in run.flashes],
            )
            for run in runs
        ]
        for runs in split
    )
    labels = np.concatenate([flash_labels(run) for run in split[0]])
    pipeline = peer_pipeline().fit(np.concatenate(training)[labels >= 0], labels[labels >= 0])
    return [pipeline.decision_function(epochs) for epochs in test]


def spell(runs: Sequence[Run], model: Model, rule: StoppingSpec) -> Selections:
    pairs = zip(runs, decode_runs(runs, model, rule), strict=True)
    return [one for run, decoded in pairs for one in offline_figures(run, decoded).selections]


def _spell_from_scores(run: Run, scores: Floats, cycles: int) -> Selections:
    """The peer's scores, summed and timed by the same code as ours."""
    summing = Model(METHOD, Montage(used=(), rate_hz=run.recording.rate_hz), Method())
    referee = Referee(summing, Fixed(max_cycles=cycles))
    decisions = tuple(
        event
        for row, cue in zip(*cues_of(run.flashes), strict=True)
        for event in referee.add(ScoredFlash(cue, run.flashes[row].onset_s, scores[row], True))
        if isinstance(event, Decision)
    )
    return offline_figures(run, Decoded(None, (), decisions)).selections


def _model_auc(runs: Sequence[Run], model: Model) -> float:
    return _auc(runs, [run.flash_scores for run in decode_runs(runs, model, Fixed())])


def _auc(runs: Sequence[Run], scores: Sequence[Floats | None]) -> float:
    labels = np.concatenate([flash_labels(run) for run in runs])
    return flash_auc(np.concatenate([np.asarray(part) for part in scores]), labels) or 0.0


def share_right(selections: Selections) -> float:
    return mean_of_known([one.correct for one in selections]) or 0.0


def bit_rate(n_symbols: int, selections: Selections) -> float:
    seconds = fmean(one.flashing_s for one in selections) + PAUSE_S
    return bits_per_minute(n_symbols, share_right(selections), seconds)


def _with_mean(rows: dict[str, list[float]]) -> dict[str, list[float]]:
    sets: dict[str, list[list[float]]] = {}
    for name, row in rows.items():
        label = "mean, held out" if name.startswith(HELD_OUT) else "mean, designed on"
        sets.setdefault(label, []).append(row)
    return rows | {label: np.mean(members, axis=0).tolist() for label, members in sets.items()}


def _aucs(subjects: dict[str, Subject]) -> Table:
    rows = _with_mean(
        {name: [one.auc, one.first_auc, one.peer_auc] for name, one in subjects.items()}
    )
    return Table(
        "Single-flash AUC",
        ["subject", *COMPARED],
        [[name, *row] for name, row in rows.items()],
        notes=["Trained on one half of the selections and tested on the other, both ways."],
        plot=bars(rows, COMPARED, "single-flash AUC", floor=0.5),
    )


def _rates(subjects: dict[str, Subject]) -> Table:
    rows = _with_mean(
        {
            name: [
                *(bit_rate(one.n_symbols, spelled) for spelled in one.compared),
                *(100 * share_right(spelled) for spelled in one.compared),
            ]
            for name, one in subjects.items()
        }
    )
    return Table(
        "Bits per minute",
        ["subject", *COMPARED, *(f"{name} % right" for name in COMPARED), "ratio to peer"],
        [[name, *row, row[0] / row[2] if row[2] else None] for name, row in rows.items()],
        ".2f",
        [
            f"Oddball stops at confidence {HEADLINE}, with no language prior. The peer uses each "
            f"subject's best number of cycles, chosen afterwards. {PAUSE_S:g} s between selections."
        ],
        bars(rows, COMPARED, "bits/min"),
    )


def _confidence(subjects: dict[str, Subject]) -> Table:
    rows = []
    for asked in CONFIDENCES:
        spelled = [one for subject in subjects.values() for one in subject.ours[asked]]
        reached = [one for one in spelled if (one.confidence or 0) >= asked]
        stated = fmean(one.confidence or 0 for one in spelled)
        rows.append(
            [asked, stated, share_right(spelled), len(reached) / len(spelled), share_right(reached)]
        )
    return Table(
        "Stated against observed confidence",
        ["asked", "mean stated", "right", "reached it", "right when reached"],
        rows,
        notes=[f"{len(spelled)} selections, pooled. One that runs out of flashes states less."],
        plot=reliability(
            [row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows]
        ),
    )


def _uncalibrated(subjects: dict[str, Subject]) -> Table:
    def row(subject: Subject) -> list[float]:
        every, _, bayes = subject.uncalibrated
        used = sum(one.flashes_used for one in bayes) / sum(one.flashes_used for one in every)
        return [*(share_right(spelled) for spelled in subject.uncalibrated), used]

    rows = {name: row(one) for name, one in subjects.items() if name != TOO_WEAK_TO_SELF_TEACH}
    rows = _with_mean(rows)
    shown = rows | {
        f"{name} (left out)": row(one) for name, one in subjects.items() if name not in rows
    }
    rules = ["every flash", "half the cycles", f"bayes {HEADLINE}"]
    return Table(
        "Symbols right with no calibration",
        ["subject", *rules, "flashes that bayes used"],
        [[name, *cells] for name, cells in shown.items()],
        ".1%",
        ["All of a subject's runs in order. No decision is revised later."],
        bars(rows, rules, "symbols right"),
    )
