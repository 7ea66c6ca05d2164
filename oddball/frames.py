"""The API's items as a DataFrame. Columns and types come from its schema, never from the values."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

Json = dict[str, Any]
Types = dict[str, Any]

TEXT = pd.Series([""]).dtype  # `object` before pandas 3.
_MOMENT, _DAY = "datetime64[us, UTC]", "datetime64[s]"
_FACTOR_TYPES = {"choice": TEXT, "number": "float64", "date": _DAY}
# The type where a value is always given, and where it may be missing.
_SCALARS = {
    "string": (TEXT, TEXT),
    "number": ("float64", "float64"),
    "integer": ("int64", "Int64"),
    "boolean": ("bool", "boolean"),
}
# The list in an item that takes a row for each entry.
_ENTRIES = {"answers": "answers", "curves": "points", "erps": "channels"}
_WAVES = ("target_uv", "non_target_uv", "r_squared")


class Layout:
    """The columns of one kind of result, and the filters that it takes.

    operation: the route's GET in the OpenAPI document. components: that document's schemas.
    """

    def __init__(self, kind: str, operation: Json, components: Json) -> None:
        self._kind, self._components = kind, components
        self.parameters: dict[str, bool] = {  # Whether each may be repeated.
            one["name"]: self._plain(one["schema"])[0].get("type") == "array"
            for one in operation.get("parameters", ())
            if one["in"] == "query"
        }
        self.is_paged = "after" in self.parameters
        reply = operation["responses"]["200"]["content"]["application/json"]["schema"]
        items = self._plain(reply)[0]["properties"]["items"]["items"]
        self._fields: Json = dict(self._plain(items)[0]["properties"])
        self.has_levels = self._fields.pop("levels", None) is not None and kind != "factors"
        self._entry_fields: Json = {}
        if kind == "factors":
            self._fields["levels"] = {}
        if kind in _ENTRIES:
            entry = self._plain(self._fields.pop(_ENTRIES[kind])["items"])[0]
            self._entry_fields = dict(entry["properties"])
            self._entry_fields.pop("levels", None)
        if kind == "erps":
            del self._fields["times_ms"]
            self._entry_fields |= {name: {"type": "number"} for name in ("time_ms", *_WAVES)}

    def frame(self, items: Sequence[Json], factors: Sequence[Json]) -> pd.DataFrame:
        """factors: the items of `results/factors`. Each that applies gets a column."""
        pairs = [(index, entry) for index, one in enumerate(items) for entry in self._entries(one)]
        owners, entries = [index for index, _ in pairs], [entry for _, entry in pairs]
        columns = {}
        if "group" in self._fields:
            keys = dict.fromkeys(key for item in items for key in item["group"])
            columns = {key: pd.Series([one["group"].get(key) for one in items]) for key in keys}
        fields = {name: one for name, one in self._fields.items() if name != "group"}
        own = dict(self._columns(fields, items))
        columns = {name: columns[key] for key, name in factor_columns(columns, own).items()} | own
        columns = {name: one.take(owners).reset_index(drop=True) for name, one in columns.items()}
        columns |= self._columns(self._entry_fields, entries, optional=True)
        has_stages = "stage" in columns or "occasion" in columns
        names = factor_columns((factor["key"] for factor in factors), columns)
        for factor in factors:
            if has_stages or factor["owner"] != "stage":
                key = factor["key"]
                found = [
                    entry.get("levels", {}).get(key, items[index]["levels"].get(key))
                    for index, entry in pairs
                ]
                columns[names[key]] = _typed(found, _FACTOR_TYPES[factor["kind"]])
        return pd.DataFrame(columns)

    def _entries(self, item: Json) -> list[Json]:
        """An item with no entries still takes a row."""
        entries = item[_ENTRIES[self._kind]] if self._kind in _ENTRIES else []
        if self._kind == "erps":
            entries = [
                one | {"time_ms": time_ms} | {name: one[name][index] for name in _WAVES}
                for one in entries
                for index, time_ms in enumerate(item["times_ms"])
            ]
        return entries or [{}]

    def _columns(
        self, fields: Json, rows: Sequence[Json], prefix: str = "", *, optional: bool = False
    ) -> Iterator[tuple[str, "pd.Series[Any]"]]:
        """An object's fields become columns such as `model_version`. A list stays a list."""
        for name, field in fields.items():
            schema, may_be_null = self._plain(field)
            values, may_be_null = [row.get(name) for row in rows], may_be_null or optional
            if "properties" in schema:
                inner = [value or {} for value in values]
                yield from self._columns(
                    schema["properties"], inner, f"{prefix}{name}_", optional=may_be_null
                )
            elif schema.get("format") == "date-time":
                yield prefix + name, _typed(values, _MOMENT)
            else:
                types = _SCALARS.get(schema.get("type", ""), (object, object))
                yield prefix + name, _typed(values, types[may_be_null or None in values])

    def _plain(self, schema: Json) -> tuple[Json, bool]:
        """A schema without its reference or its null, and whether it had a null."""
        choices = schema.get("anyOf", [schema])
        given = [one for one in choices if one.get("type") != "null"]
        plain = given[0] if len(given) == 1 else {}
        if {one.get("type") for one in given} == {"integer", "number"}:
            plain = {"type": "number"}
        if "$ref" in plain:
            plain = self._components[plain["$ref"].rpartition("/")[2]]
        return plain, len(given) < len(choices)


def factor_columns(keys: Iterable[str], taken: Container[str]) -> dict[str, str]:
    """Each factor's column: `age` for `attribute.age`, unless something else has that name."""
    short = {key: key.rpartition(".")[2] for key in keys}
    n_alike = Counter(short.values())
    names = {
        key: key if name in taken or n_alike[name] > 1 else name for key, name in short.items()
    }
    return {key: f"factor.{name}" if name in taken else name for key, name in names.items()}


def _typed(values: list[Any], dtype: Any) -> "pd.Series[Any]":
    if isinstance(dtype, str) and dtype in (_MOMENT, _DAY):
        texts = pd.Series(values, dtype=object)
        return pd.Series(pd.to_datetime(texts, format="ISO8601", utc=dtype == _MOMENT), dtype=dtype)
    return pd.Series(values, dtype=dtype)
