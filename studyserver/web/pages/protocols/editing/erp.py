"""The processing of a protocol's averages."""

from typing import Any

from p300.protocols.drafts import ProtocolDraft
from p300.signal.erp_settings import ErpSettings
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, PartForm

_LIMIT = n.Notation(
    lambda limit: limit if isinstance(limit, str) else n.NUMBER.show(limit),
    lambda text: text.lower() if text.isalpha() else n.NUMBER.read(text),
    hint="A number, peak to peak. Or auto, which suits any gain, or off.",
)
ERP_FIELDS = {
    "band_hz": ("ERP band (Hz)", n.span()),
    "window_s": ("ERP window (ms)", n.span(1000)),
    "baseline_s": ("ERP baseline (ms)", n.span(1000)),
    "reject_uv": ("Reject ERP epochs above (µV)", _LIMIT),
}


class ErpForm(PartForm):
    def __init__(self, protocol: ProtocolDraft, data: Any = None, files: Any = None) -> None:
        super().__init__(protocol, data, files)
        current = (protocol.erp or ErpSettings()).model_dump(mode="json")
        note = "It changes averages and r², and no decision. An empty field takes the usual value."
        group = self.group("ERP processing", note)
        for key, (label, notation) in ERP_FIELDS.items():
            group.add(key, label, notation, current[key], ("erp", key))

    def finish(self, definition: Fields, values: Fields) -> None:
        """With the usual values, the protocol needs no `erp`."""
        usual = ErpSettings().model_dump(mode="json")
        changed = {key: value for key, value in values.items() if value not in (None, usual[key])}
        definition["erp"] = changed or None
