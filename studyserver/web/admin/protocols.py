from django.contrib import admin

from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.planning.sessions.selectors import montage_text
from studyserver.web.site.parts import ReadOnly, lines


@admin.register(ProtocolVersion)
class ProtocolAdmin(ReadOnly, admin.ModelAdmin[ProtocolVersion]):
    list_display = ["__str__", "title", "study", "method", "frozen", "created_at"]
    list_filter = ["study"]
    search_fields = ["name", "title"]
    fields = ["study", "title", "method", "prefers", "stages", "frozen_at", "definition"]

    @admin.display(boolean=True, ordering="frozen_at")
    def frozen(self, protocol: ProtocolVersion) -> bool:
        return protocol.frozen_at is not None

    def method(self, protocol: ProtocolVersion) -> str:
        return protocol_parsed(protocol).method.name

    def prefers(self, protocol: ProtocolVersion) -> str:
        signal = protocol_parsed(protocol).signal
        return montage_text(signal.channels, signal.rate_hz)

    def stages(self, protocol: ProtocolVersion) -> str:
        return lines(f"{stage.name} ({stage.kind})" for stage in protocol_parsed(protocol).stages)
