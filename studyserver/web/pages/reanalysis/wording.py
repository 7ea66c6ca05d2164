"""A reanalysis's settings, in the words and units of its form."""

from collections.abc import Iterator
from typing import Any

from studyserver.pipeline.reanalysis.models import Reanalysis
from studyserver.web.pages.protocols.editing.erp import ERP_FIELDS
from studyserver.web.pages.protocols.editing.general import PROCESSING
from studyserver.web.pages.protocols.editing.registered import label_of
from studyserver.web.pages.protocols.wording import rule_name

OWN = "As each protocol has it"


def settings_listed(reanalysis: Reanalysis) -> Iterator[tuple[str, str]]:
    method, stopping = reanalysis.method, dict(reanalysis.stopping)
    yield "Protocol", reanalysis.protocol or "All"
    yield "Paradigm", reanalysis.paradigm or "All"
    yield "Method", method.get("name", OWN)
    yield from _options(method.get("options", {}))
    for key, (label, notation) in PROCESSING.items():
        if method.get(key) is not None:
            yield label, notation.show(method[key])
    yield "Stop", rule_name(stopping.pop("rule", OWN))
    yield from _options(stopping)
    for key, (label, notation) in ERP_FIELDS.items():
        if key in reanalysis.erp:
            yield label, notation.show(reanalysis.erp[key])


def _options(options: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in options.items():
        if value is not None:
            yield label_of(key), _shown(value, 1000 if key.endswith("_s") else 1)


def _shown(value: object, scale: int) -> str:
    match value:
        case bool():
            return "Yes" if value else "No"
        case int() | float():
            return f"{value * scale:.12g}"
        case list():
            return ", ".join(_shown(each, scale) for each in value)
    return str(value)
