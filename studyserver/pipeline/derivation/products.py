"""The things that jobs make. Each knows its inputs, and whether what is stored was made from them.

A job reads its inputs from the product and stores the product's hash with its outcome. So the job
and the review cannot disagree on what is up to date.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from p300 import __version__
from p300.analysis.session import FORMAT
from studyserver.pipeline.derivation.parts import SessionPart
from studyserver.pipeline.derivation.peers import Offer
from studyserver.pipeline.jobs.models import Job
from studyserver.pipeline.jobs.selectors import job_key
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.runs.models import UNANALYSED_KINDS, StoredRun
from studyserver.pipeline.trained_models.models import Pooling, StoredModel, Training
from studyserver.pipeline.trained_models.selectors import training_inputs
from studyserver.pipeline.trained_models.sources import digest, study_key

# Raise one when a change in the code should have that kind made again on every server.
MODEL_RULES = 2
FIGURE_RULES = 3
VERSION = f"{__version__} models {MODEL_RULES} figures {FIGURE_RULES} analyses {FORMAT}"


@dataclass(eq=False, kw_only=True)
class Product:
    """Something that one job makes.

    needs: the products that it is made from, which must be up to date first.
    """

    kind: ClassVar[Job.Kind]
    part: SessionPart
    needs: list["Product"] = field(default_factory=list)

    @cached_property
    def inputs(self) -> str:
        """A hash of all that it should be made from."""
        raise NotImplementedError

    @property
    def made_from(self) -> str:
        """The hash of the inputs behind what is stored, or blank if nothing is."""
        raise NotImplementedError

    @property
    def is_stale(self) -> bool:
        return self.made_from != self.inputs

    @property
    def request(self) -> dict[str, Any]:
        """What `job_request` takes to queue its job."""
        return {"session": self.part.session, "paradigm": self.part.paradigm}

    @cached_property
    def key(self) -> str:
        asked = self.request
        owner = asked.get("session") or asked["study"]
        own = job_key(
            self.kind, owner, asked.get("run"), asked.get("paradigm", ""), asked.get("item")
        )
        return str(asked.get("key", own))


@dataclass(eq=False, kw_only=True)
class Check(Product):
    """The check of a run that has arrived. Once it is done, it is no product any more."""

    kind = Job.Kind.INGEST
    run: StoredRun

    @cached_property
    def inputs(self) -> str:
        return digest(self.run.edition)

    @property
    def made_from(self) -> str:
        return ""

    @property
    def request(self) -> dict[str, Any]:
        return {"session": self.part.session, "run": self.run}


@dataclass(eq=False, kw_only=True)
class StudyModel(Product):
    """A study model of the runs on offer."""

    kind = Job.Kind.POOL
    offer: Offer

    @cached_property
    def lineage_key(self) -> str:
        return study_key(session=self.part.session, paradigm=self.part.paradigm)

    @cached_property
    def inputs(self) -> str:
        runs = [[run.edition for run in runs] for runs in self.offer]
        return digest([MODEL_RULES, self.lineage_key, runs])

    @cached_property
    def made(self) -> Pooling | None:
        return Pooling.objects.select_related("model").filter(inputs=self.inputs).first()

    @property
    def model(self) -> StoredModel | None:
        return self.made.model if self.made else None

    @property
    def made_from(self) -> str:
        return self.inputs if self.made else ""


@dataclass(eq=False, kw_only=True)
class NewcomersModel(StudyModel):
    """The study model that the next subject will start from. All subjects share its job.

    in_use_id: the study model that is in use.
    """

    in_use_id: int | None

    @property
    def is_stale(self) -> bool:
        helpful = self.model.pk if self.model and self.model.promoted else None
        return super().is_stale or helpful != self.in_use_id

    @property
    def request(self) -> dict[str, Any]:
        return super().request | {"key": self.lineage_key}


@dataclass(eq=False, kw_only=True)
class SubjectModel(Product):
    """One training on a visit's runs.

    rival: the model in use before it, which it must match to be promoted.
    made: the training on these runs that is stored, even if its context has changed.
    is_due: False while more of its calibration is to come. A station may still ask for it.
    is_latest: no training of its lineage follows it.
    """

    kind = Job.Kind.TRAIN
    runs: list[StoredRun]
    rival: StoredModel | None
    study_model: StoredModel | None
    made: Training | None
    is_due: bool
    is_latest: bool = False

    @cached_property
    def inputs(self) -> str:
        runs = [[run.edition for run in runs] for runs in (self.runs, self.part.earlier)]
        models = [model and model.sha256 for model in (self.rival, self.study_model)]
        return digest([MODEL_RULES, FIGURE_RULES, runs, models])

    @property
    def made_from(self) -> str:
        scored = {run.analysed_from for run in self.cross_validated}
        return self.made.context if self.made and scored <= {self.made.context} else ""

    @property
    def is_stale(self) -> bool:
        return (self.is_due or self.made is not None) and super().is_stale

    @property
    def runs_hash(self) -> str:
        return training_inputs(self.runs)

    @property
    def cross_validated(self) -> list[StoredRun]:
        """The runs whose figures it gives: a visit's last training scores all its calibration."""
        is_last = self.runs == self.part.training_sets[-1]
        return [run for run in self.runs if run.trains and is_last]


@dataclass(eq=False, kw_only=True)
class RunResults(Product):
    """The online and offline results of a run that is not cross-validated.

    model: what decodes it offline. Where calibration is optional, the run may hold its own.
    circumstances: what else has a say in the model that is named, or in why there is none.
    """

    kind = Job.Kind.ANALYSE
    run: StoredRun
    model: StoredModel | None
    circumstances: list[object]

    @cached_property
    def inputs(self) -> str:
        """The first half is all that the online figures depend on."""
        own = digest([FIGURE_RULES, self.run.edition, self.run.intended_text])
        model = self.model and [self.model.pk, self.model.sha256]
        return own[:32] + digest([model, self.circumstances])[:32]

    @property
    def made_from(self) -> str:
        return self.run.analysed_from

    @property
    def online_is_stale(self) -> bool:
        return self.made_from[:32] != self.inputs[:32]

    @property
    def request(self) -> dict[str, Any]:
        return {"session": self.part.session, "run": self.run}


@dataclass(eq=False, kw_only=True)
class _OfWholePart(Product):
    """models: by run, the model of its held-out offline result, so that the two agree."""

    models: dict[StoredRun, StoredModel]

    def _described(self, runs: list[StoredRun]) -> list[object]:
        hashes = {run: model.sha256 for run, model in self.models.items()}
        return [(run.edition, run.intended_text, hashes.get(run)) for run in runs]


@dataclass(eq=False, kw_only=True)
class SessionAnalyses(_OfWholePart):
    """The analyses of one paradigm. They are made once the session has ended."""

    kind = Job.Kind.SUMMARISE

    @property
    def runs(self) -> list[StoredRun]:
        return [run for run in self.part.counted if run.stage_kind not in UNANALYSED_KINDS]

    @cached_property
    def inputs(self) -> str:
        return digest([VERSION, self._described(self.runs)]) if self.runs else ""

    @property
    def made_from(self) -> str:
        return self.part.analysis.inputs if self.part.analysis else ""

    @property
    def is_stale(self) -> bool:
        is_due = self.part.session.ended_at is not None or self.part.analysis is not None
        return is_due and super().is_stale


@dataclass(eq=False, kw_only=True)
class ReanalysedPart(_OfWholePart):
    """The results of one reanalysis for one paradigm of one session."""

    kind = Job.Kind.REANALYSE
    row: Part
    study_model: StoredModel | None

    @cached_property
    def inputs(self) -> str:
        others = [[run.edition for run in runs] for runs in (self.part.kept, self.part.earlier)]
        lent = self.study_model and self.study_model.sha256
        spelled = len(self.part.training_sets)
        own = self._described(self.part.counted)
        return digest([MODEL_RULES, FIGURE_RULES, FORMAT, own, others, lent, spelled])

    @property
    def made_from(self) -> str:
        return self.row.inputs

    @property
    def is_stale(self) -> bool:
        if self.row.inputs == Part.UNSUITABLE:
            return False
        return self.row.state == Part.State.WAITING or super().is_stale

    @property
    def request(self) -> dict[str, Any]:
        return {"study": self.part.session.subject.study, "item": self.row.pk}
