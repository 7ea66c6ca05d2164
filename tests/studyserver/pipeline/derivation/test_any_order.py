"""A state machine: whatever was done, in whatever order, the figures are those of a fresh start.

Between two actions the workers do some of their jobs, in any order. In the end a second study is
given the final state at once, its subjects in another order, and must come to the same figures.
"""

import random

import pytest

from studyserver.access.studies.services import study_create
from studyserver.pipeline.actions import curation
from studyserver.pipeline.actions.reanalyses import reanalysis_start
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import runs_counted
from studyserver.pipeline.trained_models.models import Lineage, StoredModel
from studyserver.pipeline.trained_models.selectors import can_retrain
from studyserver.pipeline.trained_models.sources import learned_from_excluded_run
from studyserver.transfer.erasure.services import subject_erase
from tests.studyserver.pipeline.derivation.support import (
    FREE,
    figures,
    run_of,
    settle,
    visit_import,
)

STEPS = 22
MAX_VISITS = 6
REANALYSIS = {"name": "Two cycles", "stopping": {"rule": "fixed", "max_cycles": 2}}


class Machine:
    """visits: each subject's seeds, in the order of their visits."""

    def __init__(self, queue, seed):
        self.queue, self.random = queue, random.Random(seed)
        self.study = study_create(slug="worked-on", title="Worked on", simulated=True)
        self.visits, self.erased, self.n_imported = {}, set(), 0

    def step(self):
        actions = [self.exclude] * 3 + [self.include, self.import_visit] * 2
        actions += [self.pin, self.unpin, self.retrain, self.intend, self.erase, self.reanalyse]
        self.random.choice([*actions, self.switch_the_rule])()
        for _ in range(self.random.choice([0, 2, 5, 12])):
            if self.queue.messages:
                self.random.shuffle(self.queue.messages)
                self.queue.work_once()

    def import_visit(self):
        if self.n_imported < MAX_VISITS:
            self.n_imported += 1
            code = self.random.choice(sorted({"A", "B", "C", "D"} - self.erased))
            self.visits.setdefault(code, []).append(self.n_imported)
            self._import(self.study, code, self.n_imported)

    def exclude(self):
        if run := self._any(self._runs().filter(excluded_reason="")):
            curation.run_exclude(run=run, reason="Noisy")

    def include(self):
        if run := self._any(self._runs().exclude(excluded_reason="")):
            curation.run_include(run=run)

    def intend(self):
        if run := self._any(self._runs().filter(position=FREE)):
            curation.run_set_intended_text(run=run, text=self.random.choice(["CI", "CA", ""]))

    def retrain(self):
        run = self._any(self._runs())
        if run and can_retrain(session=run.session, paradigm=run.paradigm):
            curation.session_retrain(session=run.session, paradigm=run.paradigm)

    def pin(self):
        models = StoredModel.objects.filter(lineage__subject__study=self.study).order_by("pk")
        if model := self._any(models.exclude(learned_from_excluded_run())):
            curation.model_pin(model=model)

    def unpin(self):
        if lineage := self._any(self._pinned()):
            curation.model_unpin(model=lineage.current)

    def switch_the_rule(self):
        self.study.leave_out_interrupted = not self.study.leave_out_interrupted
        self.study.save()
        curation.study_rules_apply(study=self.study)

    def erase(self):
        if len(self.visits) > 2 and not self.erased:
            self.erased.add(code := self.random.choice(sorted(self.visits)))
            subject_erase(subject=self.study.subjects.get(code=code), actor="tests")
            del self.visits[code]

    def reanalyse(self):
        counted = runs_counted(self._runs())
        if counted.exists() and not self.study.reanalyses.exists():
            reanalysis_start(study=self.study, **REANALYSIS)

    def afresh(self):
        """A second study with the final state, of which nothing is computed until all is there."""
        fresh = study_create(slug="fresh", title="Fresh", simulated=True)
        fresh.leave_out_interrupted = self.study.leave_out_interrupted
        fresh.save()
        for code in sorted(self.visits, reverse=True):
            for seed in self.visits[code]:
                self._import(fresh, code, seed)
        for run in self._runs():
            copy = run_of(fresh, run.session.subject.code, run.session.visit, run.position)
            StoredRun.objects.filter(pk=copy.pk).update(
                excluded_reason=run.excluded_reason, intended_text=run.intended_text
            )
        settle(self.queue)
        for lineage in self._pinned():
            models = StoredModel.objects.filter(lineage__subject__study=fresh)
            if same := models.filter(sha256=lineage.current.sha256).first():
                curation.model_pin(model=same)
            else:  # It is of a state that has passed, so no fresh start can give it.
                curation.model_unpin(model=lineage.current)
        if self.study.reanalyses.exists():
            reanalysis_start(study=fresh, **REANALYSIS)
        settle(self.queue)
        return fresh

    def _import(self, study, code, seed):
        visit_import(study, code, seed, interrupted=seed % 5)

    def _runs(self):
        runs = StoredRun.objects.filter(session__subject__study=self.study)
        return runs.order_by("session__subject__code", "session__visit", "position")

    def _pinned(self):
        return Lineage.objects.filter(subject__study=self.study, pinned=True).order_by("pk")

    def _any(self, rows):
        return self.random.choice(list(rows) or [None])


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 5))
def test_any_sequence_of_actions_ends_with_the_figures_of_a_fresh_start(queue, seed):
    machine = Machine(queue, seed)
    for _ in range(4):
        machine.import_visit()
    for _ in range(STEPS):
        machine.step()
    settle(queue)

    fresh = machine.afresh()

    expected = figures(fresh)
    assert len(expected) > 15
    assert figures(machine.study) == expected
