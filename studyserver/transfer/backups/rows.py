"""A table's rows as lines of JSON, in terms of Django's fields and not of any one database."""

import base64
from collections.abc import Iterator
from itertools import islice
from typing import Any

from django.db import DatabaseError, connection, models

from p300.errors import InputError
from studyserver.core.queries import in_batches

BATCH = 100  # Rows in memory at once. A session's analyses are the widest, at some 300 kB.


def rows_dump(model: type[models.Model]) -> Iterator[list[Any]]:
    columns = [field.attname for field in model._meta.fields]
    yield columns
    for row in in_batches(model._base_manager.values_list(*columns), BATCH):
        yield [
            base64.b64encode(value).decode() if isinstance(value, bytes | memoryview) else value
            for value in row
        ]


def rows_load(model: type[models.Model], lines: Iterator[Any]) -> None:
    """Load a table's rows with plain INSERTs, since the ORM would set `auto_now` fields afresh."""
    by_name = {field.attname: field for field in model._meta.fields}
    fields = [by_name[name] for name in next(lines)]
    quote = connection.ops.quote_name
    columns = ", ".join(quote(str(field.column)) for field in fields)
    places = ", ".join(["%s"] * len(fields))
    insert = f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({places})"
    with connection.cursor() as cursor:
        while batch := list(islice(lines, BATCH)):
            try:
                cursor.executemany(insert, [list(map(_for_database, fields, row)) for row in batch])
            except (DatabaseError, ValueError) as error:
                raise InputError(
                    f"The database refuses a row of {model._meta.label_lower}: {error}"
                ) from error


def _for_database(field: "models.Field[Any, Any]", value: Any) -> Any:
    if value is None and field.null:
        return None
    return field.get_db_prep_value(field.to_python(value), connection)
