from django.http import StreamingHttpResponse
from ninja import Query, Router, Schema
from pydantic import Field

from studyserver.transfer.exports.dataset import Export
from studyserver.transfer.exports.outputs import ZIP, export_download
from studyserver.web.api.auth import (
    REFUSALS,
    AnalystAuth,
    AnalystRequest,
    refuse_unknown_parameters,
    study_of,
    token_named,
)

router = Router(auth=AnalystAuth())

ARCHIVE = {
    "description": "OK",
    "content": {ZIP: {"schema": {"type": "string", "format": "binary"}}},
}


class Whose(Schema):
    subject: list[str] = Field([], description="Codes of subjects. Without any, all are exported.")


@router.get(
    "/{slug}/export/bids",
    response={200: None, **REFUSALS},
    openapi_extra={"responses": {200: ARCHIVE}},
)
def export_bids(request: AnalystRequest, slug: str, whose: Query[Whose]) -> StreamingHttpResponse:
    """The recordings and answers that count in the study, as EEG-BIDS in a ZIP file.

    It is made as it is sent. Its README says what was left out and why.
    """
    study = study_of(request, slug)
    refuse_unknown_parameters(request, whose)
    export = Export(study, codes=whose.subject)
    return export_download(request, export, actor=token_named(request))
