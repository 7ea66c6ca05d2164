"""Tables that open in Excel, pandas and R, and in which no cell can run as a formula."""

import csv
import io
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from p300.cells import csv_cell

CHUNK_CHARS = 64 * 1024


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
    writer.writerow(map(csv_cell, columns))
    for row in rows:
        writer.writerow(map(csv_cell, row))
        if buffer.tell() >= CHUNK_CHARS:
            yield buffer.getvalue().encode(errors="replace")
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode(errors="replace")
