"""An upload between its preview and its confirmation.

A roster holds names, so the server keeps no copy: the file travels back inside the preview's form,
which browsers are told not to cache.
"""

import base64
import hashlib
from dataclasses import dataclass

from django import forms
from django.http import HttpRequest

from p300.errors import InputError
from studyserver.core.capped import Cap, CapError
from studyserver.planning.table_imports.codepages import CODE_PAGES, readings
from studyserver.planning.table_imports.tables import (
    MAX_BYTES,
    MAX_ROWS,
    Recogniser,
    Table,
    read_table,
)

TABLE_CAP = Cap(memory_mib=1024, seconds=30)


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text=f"CSV, tab-separated text or Excel, up to {MAX_BYTES // 2**20} MiB "
        f"and {MAX_ROWS:,} rows."
    )


@dataclass(frozen=True)
class Upload:
    data: bytes
    table: Table

    @property
    def carried(self) -> str:
        return base64.urlsafe_b64encode(self.data).decode()

    @property
    def code_pages(self) -> dict[str, str]:
        return readings(self.data)


def receive(request: HttpRequest, recognise: Recogniser) -> Upload:
    """The file just chosen, or the one that a preview sent back. Raises InputError."""
    if file := request.FILES.get("file"):
        data = file.read(MAX_BYTES + 1)
    elif "carried" not in request.POST:
        raise InputError("Choose a file.")
    else:
        try:
            data = base64.urlsafe_b64decode(str(request.POST["carried"]))
        except ValueError as error:
            raise InputError("The file was damaged on its way. Choose it again.") from error
    code_page = request.POST.get("code_page", "")
    try:
        table = TABLE_CAP.call(
            read_table,
            data,
            recognise,
            code_page=code_page if code_page in CODE_PAGES else "",
            sheet=request.POST.get("sheet", ""),
        )
    except CapError as error:
        raise InputError(f"The file was refused: {error}.") from error
    if not table.rows and len(table.sheets) < 2:
        raise InputError(f"There are no rows under the header, which is row {table.header.number}.")
    return Upload(data, table)


def fingerprint(shown: object) -> str:
    """Hash what a preview shows, so that its confirmation stores that and nothing else."""
    return hashlib.sha256(repr(shown).encode()).hexdigest()
