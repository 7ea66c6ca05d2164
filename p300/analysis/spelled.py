"""What each run spelled and how fast, and the accuracy for each word."""

from pydantic import BaseModel

from p300.analysis.figures import RunFigures, SelectionFigures, summarise
from p300.analysis.material import Basis, Material, NotApplicableError
from p300.recordings.choosing import choosing_note
from p300.recordings.run import join_symbols


class RunRow(BaseModel):
    run: str
    stage: str
    basis: Basis
    stopping: str
    figures: RunFigures
    language_prior: str | None = None


class Runs(BaseModel):
    """totals: the rows pooled, one for each basis."""

    rows: list[RunRow]
    totals: dict[Basis, RunFigures]

    @property
    def choosing_note(self) -> str:
        return choosing_note(row.figures.chosen_by for row in self.rows)


class WordScore(BaseModel):
    word: str
    n_runs: int
    n_selections: int
    accuracy: float | None
    step_accuracy: float | None


class Words(BaseModel):
    bases: list[Basis]
    n_steps: int
    words: list[WordScore]
    overall: WordScore


def run_figures(material: Material) -> Runs:
    rows = []
    for run in material.runs:
        planned = run.source.planned
        language = planned.stopping.language_prior
        modes: list[tuple[Basis, str, RunFigures | None]] = [
            ("online", "live", run.online),
            (run.basis, run.stopping.rule, run.offline),
        ]
        rows += [
            RunRow(
                run=run.source.run.name,
                stage=planned.stage.name,
                basis=basis,
                stopping=rule,
                figures=figures,
                language_prior=language.name if language and basis != "cross-validated" else None,
            )
            for basis, rule, figures in modes
            if figures is not None
        ]
    if not rows:
        raise NotApplicableError("No run could be scored.")
    pooled: dict[Basis, list[SelectionFigures]] = {}
    for row in rows:
        if row.figures.idle_s is None:  # False selections are no spelling.
            pooled.setdefault(row.basis, []).extend(row.figures.selections)
    n_symbols = rows[0].figures.n_symbols
    totals = {
        basis: summarise(selections, n_symbols).model_copy(update={"selections": []})
        for basis, selections in pooled.items()
        if selections or not any(row.figures.chosen_by for row in rows)
    }
    return Runs(rows=rows, totals=totals)


def accuracy_by_word(material: Material) -> Words:
    """One paradigm's part of Fazel-Rezai and Ahmad's Table 2."""
    outcomes = material.outcomes()
    by_word: dict[str, list[RunFigures]] = {}
    for _, run, figures in outcomes:
        by_word.setdefault(join_symbols(run.source.run.targets.values()), []).append(figures)
    return Words(
        bases=list(dict.fromkeys(basis for basis, _, _ in outcomes)),
        n_steps=max(len(one.steps) for _, run, _ in outcomes for one in run.selections),
        words=[_score(word, runs) for word, runs in by_word.items()],
        overall=_score("", [figures for _, _, figures in outcomes]),
    )


def _score(word: str, runs: list[RunFigures]) -> WordScore:
    pooled = summarise([one for run in runs for one in run.selections], runs[0].n_symbols)
    return WordScore(
        word=word,
        n_runs=len(runs),
        n_selections=pooled.n_selections,
        accuracy=pooled.accuracy,
        step_accuracy=pooled.step_accuracy,
    )
