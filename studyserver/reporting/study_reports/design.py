"""The runs that a report covers, and the factors that it splits them by."""

from collections.abc import Sequence
from functools import cached_property

from django.db.models import Exists, OuterRef, QuerySet

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.run_results.selectors import reanalysis_of
from studyserver.pipeline.runs.models import UNANALYSED_KINDS, StoredRun
from studyserver.pipeline.runs.selectors import runs_counted
from studyserver.reporting.factors.base import RUNS, Factor
from studyserver.reporting.factors.built_in import BUILT_IN
from studyserver.reporting.factors.catalogue import Factors, folded
from studyserver.reporting.factors.defined import ARM
from studyserver.reporting.study_reports.options import MAX_FACTORS, ReportOptions

_OF_RUNS = ("paradigm", "protocol", "protocol_version", "stage", "stage_kind", "visit", "station")
_GROUP_NAMES = ("group", "cohort", "diagnosis", "population")


class Design:
    """A report's options, read against its study. Each part is looked up when first needed.

    Analysts read reports, so it knows only the attributes that they may see.
    """

    def __init__(self, study: Study, options: ReportOptions) -> None:
        self.study, self.options = study, options
        self.known = Factors(study, analyst=True)
        self.reanalysis = reanalysis_of(study, options.reanalysis)

    @property
    def possible_conditions(self) -> list[Factor]:
        return [*self.known.having("stage"), *(BUILT_IN[key] for key in _OF_RUNS)]

    @property
    def possible_groups(self) -> list[Factor]:
        return [one for one in self.known.having("subject") if one.kind == "choice"]

    @property
    def possible_covariates(self) -> list[Factor]:
        return [one for one in self.known.having("subject") if one.kind == "number"]

    @property
    def runs(self) -> QuerySet[StoredRun]:
        """The runs that count, without practice and rests."""
        runs = StoredRun.objects.filter(
            session__subject__study=self.study, session__subject__pilot=False
        )
        if not self.study.simulated:
            runs = runs.filter(session__simulated=False)
        if self.reanalysis:
            done = self.reanalysis.parts.filter(state=Part.State.DONE)
            runs = runs.filter(
                Exists(done.filter(session=OuterRef("session"), paradigm=OuterRef("paradigm")))
            )
        return runs_counted(runs.exclude(stage_kind__in=UNANALYSED_KINDS))

    @cached_property
    def conditions(self) -> list[Factor]:
        """By default the protocols' own factors that vary, and the paradigm if they hide it."""
        if self.options.conditions is not None:
            return self._named(self.options.conditions, self.possible_conditions, "condition")
        offered = [*self.known.having("stage"), BUILT_IN["paradigm"]]
        columns = {f"by_{at}": one.column(RUNS) for at, one in enumerate(offered)}
        cells = set(self.runs.order_by().annotate(**columns).values_list(*columns).distinct())
        chosen: list[int] = []
        for at in range(len(offered)):
            stated = [cell for cell in cells if cell[at] is not None]
            before = {tuple(cell[one] for one in chosen) for cell in stated}
            after = {tuple(cell[one] for one in (*chosen, at)) for cell in stated}
            if len(after) > len(before) and len(chosen) < MAX_FACTORS:
                chosen.append(at)
        return [offered[at] for at in chosen]

    @cached_property
    def groups(self) -> list[Factor]:
        """By default the arm, or else an attribute with a name such as "group"."""
        if self.options.groups is not None:
            return self._named(self.options.groups, self.possible_groups, "group")
        usual = (
            one
            for one in self.possible_groups
            if len(one.order) > 1 and (one.key == ARM or folded(one.label) in _GROUP_NAMES)
        )
        return list(usual)[:1]

    @cached_property
    def covariate(self) -> Factor | None:
        found = self._named([self.options.covariate or ""], self.possible_covariates, "covariate")
        return found[0] if found else None

    def checked_options(self) -> ReportOptions:
        """The options with each factor under its key. Raise `InputError` for one that is unfit."""
        keys = {
            name: tuple(one.key for one in getattr(self, name))
            for name in ("conditions", "groups")
            if getattr(self.options, name) is not None
        }
        covariate = self.covariate.key if self.covariate else None
        return self.options.model_copy(update={**keys, "covariate": covariate})

    def _named(self, names: Sequence[str], possible: list[Factor], role: str) -> list[Factor]:
        found = []
        for name in filter(str.strip, names):
            fitting = [one for one in self.known.matching(name) if one in possible] or [
                one for one in possible if folded(one.label) == folded(name)
            ]
            if not fitting:
                others = ", ".join(repr(one.key) for one in possible) or "nothing in this study"
                hidden = " An attribute must be one that analysts may see." * (role != "condition")
                raise InputError(
                    f"{name.strip()[:100]!r} cannot be a report's {role}. "
                    f"What can: {others}.{hidden}"
                )
            found.append(fitting[0])
        return list(dict.fromkeys(found))
