"""What a study model and earlier visits add, on real subjects whom they have not seen."""

import csv
from collections.abc import Sequence
from dataclasses import replace

from benchmarks.recordings import credit, recorded_subjects, recordings_folder
from benchmarks.scoring import Result, judge_model, mean_of_known
from benchmarks.splits import keep_selections
from benchmarks.tables import Cell, Table
from p300.methods.spec import MethodSpec
from p300.models.borrowing import weigh
from p300.models.loans import Loan, earlier_loan, study_loan
from p300.models.model import Model
from p300.models.study import JUDGED_STEPS, judge_study, member_of
from p300.models.training import Training, train, untrained_model
from p300.recordings.files import runs_in
from p300.recordings.run import Run
from p300.signal.montage import rows_of

METHOD = MethodSpec(name="adaptive")
FEW_CYCLES = 3  # With every flash nearly every symbol is right, which hides a difference.
FIGURES = [
    *(
        f"{figure}, {how}"
        for figure in ("AUC", "right", f"right in {FEW_CYCLES} cycles")
        for how in ("alone", "with")
    ),
    "AUC, as gated",
    "gate chose it",
]


def measure() -> list[Table]:
    subjects = dict(recorded_subjects())
    return [*_study_tables(_on_common_channels(subjects)), *_visit_tables(subjects)]


def _study_tables(subjects: dict[str, list[Run]]) -> list[Table]:
    blanks = {
        name: untrained_model(METHOD, runs[0].recording.channels, runs[0].recording.rate_hz)
        for name, runs in subjects.items()
    }
    members = {name: member_of(runs, blanks[name]) for name, runs in subjects.items()}
    rows: dict[str, list[list[Cell]]] = {}
    for name, runs in subjects.items():
        verdict = judge_study([members[other] for other in members if other != name], blanks[name])
        half = sum(len(run.targets) for run in runs) // 2
        first = _part(runs, 0, JUDGED_STEPS)
        cases = {
            f"no calibration, the first {JUDGED_STEPS} selections": _figures(
                blanks[name], verdict.model, verdict.helps, first
            ),
            "no calibration, the later half": _figures(
                blanks[name], verdict.model, verdict.helps, _part(runs, half)
            ),
        }
        for label, count in (("2 own selections", 2), ("the earlier half as calibration", half)):
            own = train(_part(runs, 0, count), METHOD)
            loan = study_loan(verdict.model, own.model)
            cases[f"{label}, the later half"] = _borrowing(own, loan, _part(runs, half))
        for label, cells in cases.items():
            rows.setdefault(label, []).append([name, *cells])
    channels = ", ".join(next(iter(blanks.values())).channels)
    notes = [f"Each subject is left out in turn. Channels: {channels}.", credit(subjects)]
    return [_table(f"Study model: {label}", body, notes) for label, body in rows.items()]


def _visit_tables(subjects: dict[str, list[Run]]) -> list[Table]:
    tables = []
    for name, runs in subjects.items():
        if not (days := _days(name)):
            continue
        rows: list[list[Cell]] = []
        for day in sorted(set(days))[1:]:
            today = [run for run, when in zip(runs, days, strict=True) if when == day]
            before = [run for run, when in zip(runs, days, strict=True) if when < day]
            half = sum(len(run.targets) for run in today) // 2
            for count in sorted({2, half}):
                own = train(_part(today, 0, count), METHOD)
                loan = earlier_loan(before[::-1], own.model)
                cells = _borrowing(own, loan, _part(today, half))
                rows.append([f"day {day}, {count} own selections", *cells])
        notes = ["Judged on the later half of that day's selections.", credit([name])]
        tables.append(_table(f"Earlier visits: {name}", rows, notes))
    return tables


def _borrowing(own: Training, loan: Loan | None, test: list[Run]) -> list[Cell]:
    if loan is None:
        return [None] * len(FIGURES)
    [weighed] = weigh([loan], own.model.method, own.dataset, own.dataset.known)
    helped = train(own.dataset.runs, METHOD, loans=[loan]).model
    return _figures(own.model, helped, weighed.taken, test)


def _figures(alone: Model, helped: Model, chosen: bool, test: list[Run]) -> list[Cell]:
    short = [
        replace(run, flashes=tuple(flash for flash in run.flashes if flash.cycle <= FEW_CYCLES))
        for run in test
    ]
    full: list[Result] = [judge_model(model, test) for model in (alone, helped)]
    return [
        *(result.auc for result in full),
        *(result.accuracy for result in full),
        *(judge_model(model, short).accuracy for model in (alone, helped)),
        full[chosen].auc,
        float(chosen),
    ]


def _table(title: str, rows: list[list[Cell]], notes: Sequence[str]) -> Table:
    means = [
        mean_of_known([cell for cell in column if not isinstance(cell, str)])
        for column in list(zip(*rows, strict=True))[1:]
    ]
    return Table(title, ["", *FIGURES], [*rows, ["mean", *means]], notes=notes)


def _part(runs: Sequence[Run], start: int, stop: int | None = None) -> list[Run]:
    places = [(index, selection) for index, run in enumerate(runs) for selection in run.targets]
    return keep_selections(runs, set(places[start:stop]))


def _on_common_channels(subjects: dict[str, list[Run]]) -> dict[str, list[Run]]:
    montages = [runs[0].recording.channels for runs in subjects.values()]
    shared = set.intersection(*({name.casefold() for name in names} for names in montages))
    common = tuple(name for name in montages[-1] if name.casefold() in shared)

    def narrowed(run: Run) -> Run:
        samples = run.recording.samples_uv[rows_of(common, run.recording.channels)]
        return replace(run, recording=replace(run.recording, samples_uv=samples, channels=common))

    return {name: [narrowed(run) for run in runs] for name, runs in subjects.items()}


def _days(subject: str) -> list[int]:
    """The day of each run, where the subject's folder has a `days.tsv`."""
    folder = recordings_folder() / subject
    if not (folder / "days.tsv").exists():
        return []
    with (folder / "days.tsv").open(encoding="utf-8-sig", newline="") as table:
        days = {int(row["run"]): int(row["day"]) for row in csv.DictReader(table, delimiter="\t")}
    return [days[number] for number in range(1, len(runs_in(folder)) + 1)]
