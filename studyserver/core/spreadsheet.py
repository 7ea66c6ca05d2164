"""Tables that open in Excel, pandas and R, and in which no cell can run as a formula."""

import csv
import io
import json
import re
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from datetime import date

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

CHUNK_CHARS = 64 * 1024
_LONE_SIGNS = frozenset("=+-@")
_SIGN = r"[-=+@\uff0d\uff1d\uff0b\uff20]"  # Some spreadsheets take the full-width forms too.
# A spreadsheet that expects another separator also starts a cell after any of these.
_INNER_START = r"(?<=[;\t\r\n])"
_NEEDS_GUARD = re.compile(rf"""^(?=['\t\r]|[\s"]*{_SIGN})|{_INNER_START}(?='|[ "]*{_SIGN})""")
_GUARD = re.compile(rf"(?:^|{_INNER_START})'")


def safe_cell(text: str) -> str:
    """Put an apostrophe before whatever could start a formula. A lone sign cannot, and stays."""
    return text if text in _LONE_SIGNS else _NEEDS_GUARD.sub("'", text)


def plain_cell(text: str) -> str:
    """Undo `safe_cell`."""
    return _GUARD.sub("", text)


def csv_response(
    columns: Sequence[str], rows: Iterable[Sequence[object]], name: str
) -> StreamingHttpResponse:
    """A download called `name`.csv. The rows are drawn only as fast as the client reads."""
    response = _Streamed(_chunks(columns, rows), content_type="text/csv; charset=utf-8")
    file_name = f"{name.removesuffix('.csv')}.csv"
    response["Content-Disposition"] = content_disposition_header(True, file_name) or ""
    return response


class _Streamed(StreamingHttpResponse):
    async def __aiter__(self) -> AsyncIterator[bytes]:
        """Yield one chunk at a time. Django would first gather a synchronous iterator in memory."""
        chunks = iter(self)
        while chunk := await sync_to_async(lambda: next(chunks, b""))():
            yield chunk


def _chunks(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    buffer = io.StringIO()
    buffer.write("\ufeff")  # Without this mark, Excel does not read UTF-8.
    writer = csv.writer(buffer)
    writer.writerow(map(_cell, columns))
    for row in rows:
        writer.writerow(map(_cell, row))
        if buffer.tell() >= CHUNK_CHARS:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"  # Excel, pandas and R all read this spelling.
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list | tuple | dict):
        return safe_cell(json.dumps(value, ensure_ascii=False))
    return safe_cell(str(value))
