"""The protocol editor's fields for a method and a stopping rule, with nothing chosen yet."""

from typing import Any

from django.core.validators import MaxLengthValidator

from p300.errors import Fault
from p300.stopping import RULES
from studyserver.access.studies.models import Study
from studyserver.pipeline.reanalysis.faults import reanalysis_faults
from studyserver.pipeline.reanalysis.models import MAX_NAME, Reanalysis
from studyserver.pipeline.runs.models import StoredRun
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, SettingsForm
from studyserver.web.pages.protocols.editing.erp import ERP_FIELDS
from studyserver.web.pages.protocols.editing.general import PROCESSING
from studyserver.web.pages.protocols.editing.methods import offers
from studyserver.web.pages.protocols.editing.registered import add_settings, summary_of
from studyserver.web.pages.protocols.wording import rule_name
from studyserver.web.pages.reanalysis.wording import OWN


class ReanalysisForm(SettingsForm):
    """The form that starts a reanalysis.

    Once valid, `asked` holds `reanalysis_start`'s arguments.
    """

    asked: Fields

    def __init__(self, study: Study, data: Any = None) -> None:
        super().__init__({"method": {}, "stopping": {}, "erp": {}}, data)
        self.study = study
        self._add_scope(study)
        self._add_method()
        self._add_stopping()
        erp = self.group("ERP processing", "An empty field keeps the protocol's value.")
        for key, (label, notation) in ERP_FIELDS.items():
            erp.add(f"erp_{key}", label, notation, None, ("erp", key))

    def _add_scope(self, study: Study) -> None:
        group = self.group("What to reanalyse")
        group.add("name", "Name", n.LINE, "", ("name",), "To tell it from other reanalyses.")
        self.fields["name"].required = True
        self.fields["name"].validators.append(MaxLengthValidator(MAX_NAME))
        runs = StoredRun.objects.filter(session__subject__study=study)
        for key, column in (("protocol", "session__protocol__name"), ("paradigm", "paradigm")):
            names = runs.order_by(column).values_list(column, flat=True).distinct()
            choices = n.choice({"": "All", **{name: name for name in names}})
            group.add(key, key.capitalize(), choices, "", (key,))

    def _add_method(self) -> None:
        offered = offers()
        methods = n.choice({None: OWN, **{name: offer.label for name, offer in offered.items()}})
        self.group("Method").add("method", "Method", methods, None, ("method", "name"))
        for offer in offered.values():
            offer.add_options(self, "method", {})
        note = "An empty field keeps the protocol's value, or that of the method chosen above."
        processing = self.group("Signal processing", note)
        for key, (label, notation) in PROCESSING.items():
            processing.add(key, label, notation, None, ("method", key))

    def _add_stopping(self) -> None:
        rules = n.choice({None: OWN, **{rule: rule_name(rule) for rule in RULES.names}})
        note = "A rule can use only the flashes that were shown, and it has no language prior."
        self.group("Stopping", note).add("rule", "Stop", rules, None, ("stopping", "rule"))
        for rule in RULES.names:
            add_settings(
                self.group("", summary_of(RULES[rule]), rule=[rule]),
                RULES[rule],
                prefix=rule,
                current={},
                within=("stopping",),
                skipped=["rule", "language"],
            )

    def check(self, definition: Fields) -> list[Fault]:
        given = definition["method"].items()
        method = {key: value for key, value in given if value is not None}
        stopping = definition["stopping"] if definition["stopping"]["rule"] else {}
        erp = {key: value for key, value in definition["erp"].items() if value is not None}
        self.asked = definition | {"method": method, "stopping": stopping, "erp": erp}
        return reanalysis_faults(Reanalysis(study=self.study, **self.asked))
