"""A study on a server: its results as DataFrames, and its runs as epochs."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast
from urllib.parse import quote

import httpx
import pandas as pd
from tqdm import tqdm

from oddball.cache import Cache
from oddball.frames import Json, Layout
from oddball.options import Cutting, EpochOptions
from oddball.report import report_when_done, require_empty, unpack
from oddball.transport import Query, ServerError, Transport
from p300.errors import InputError

if TYPE_CHECKING:
    import mne

logger = logging.getLogger("oddball")

PAGE_ITEMS = 1000
_SMALLER_PAGES = {"erps": 20, "curves": 100}
_RESULTS = "/api/v1/studies/{slug}/results/"
_PAGING = ("limit", "offset", "after", "format")
_RUN_FACTS = (
    *("subject", "visit", "session_id", "protocol", "protocol_version", "station"),
    *("paradigm", "stage", "stage_kind", "position"),
)


def connect(
    url: str, token: str, *, cache: str | os.PathLike[str] | None = None, progress: bool = True
) -> "Study":
    """Open the study that an analyst's token reads.

    cache: a folder for downloaded runs, in place of `ODDBALL_CACHE_DIR` or the user's own cache.
    progress: show downloads and long lists on standard error.
    """
    transport = Transport(url, token)
    try:
        return Study(transport, Cache(cache), progress=progress)
    except BaseException:
        transport.close()
        raise


class Study:
    """One study on a server. `connect` makes it.

    simulated: whether simulated data counts in its results. Such data says nothing about people.
    """

    def __init__(self, transport: Transport, cache: Cache, *, progress: bool) -> None:
        self._transport, self._cache, self._progress = transport, cache, progress
        try:
            facts = transport.json("studies")["items"][0]
            self.slug: str = facts["slug"]
            self.title: str = facts["title"]
            self.simulated: bool = facts["simulated"]
        except (LookupError, TypeError):
            raise transport.not_oddball("its reply names no study") from None
        self._path = f"studies/{quote(self.slug, safe='')}"

    def __repr__(self) -> str:
        return f"<Study {self.slug!r} at {self._transport.url}{', simulated' * self.simulated}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections now. Otherwise that happens when the study is no longer used."""
        self._transport.close()

    @property
    def kinds(self) -> list[str]:
        """What `results` can give on this server."""
        return sorted(self._operations)

    def results(self, kind: str, /, **filters: object) -> pd.DataFrame:
        """All of one list or table of the API, such as "runs", "selections" or "aggregates".

        filters: the route's own, or a factor's level, such as `arm="sham"`. In a list, each may
        be several values, of which a row needs one. `attrs` has what a table says beside its rows.
        """
        layout = self._layout(kind)
        items, remarks = self._items(kind, layout, filters)
        frame = layout.frame(items, self._factors() if layout.has_levels else [])
        frame.attrs.update(remarks)
        return frame

    def epochs(self, subject: str | Iterable[str] | None = None, **keywords: Any) -> "mne.Epochs":
        """The runs that count, as epochs with the subject, visit, stage and factors as metadata.

        keywords: the options of `read_epochs`, and the filters of `results("recordings")`.
        Practice is left out unless its stage or run is asked for.
        """
        # MNE is slow to import, and `results` does without it.
        from oddball.epochs import Source, epochs_of
        from p300.recordings.files import read_run

        options = {
            key: keywords.pop(key) for key in EpochOptions.__annotations__ if key in keywords
        }
        cutting = Cutting.of(cast(EpochOptions, options))
        items = self._recordings({"subject": subject, **keywords})
        cutting.check_size(
            sum(item["n_flashes"] for item in items),
            min(len(item["channels"]) for item in items),
            min(item["rate_hz"] or 0 for item in items),
        )
        sources = []
        for item in tqdm(items, "Runs", unit="run", disable=not self._progress):
            name = "{subject}, visit {visit}, run {position}".format(**item)
            run = replace(read_run(self._file(item, name)), name=name, warnings=())
            facts = {key: item[key] for key in _RUN_FACTS}
            sources.append(Source(run, item["run_id"], item["simulated"], facts, item["levels"]))
        if any(source.simulated for source in sources):
            logger.warning("These epochs hold simulated EEG, which says nothing about people.")
        return epochs_of(sources, cutting)

    def report(
        self, folder: str | os.PathLike[str], *, timeout_s: float = 3600, **options: Any
    ) -> Path:
        """Unpack the study's report into an empty folder, and return the path of its page.

        A worker makes it first, unless the server has a current one.
        options: those of the API, such as `reanalysis=2` or `groups=["arm"]`.
        """
        folder, path = Path(folder).expanduser(), f"{self._path}/reports"
        require_empty(folder)
        with self._bar("Report", total=100, unit="%") as bar:
            report = report_when_done(self._transport, path, options, timeout_s, bar)
        read = partial(unpack, folder, report["sha256"])
        self._transport.request(f"{path}/{report['id']}/download", read)
        for remark in (*report["failures"], *report["changes"]):
            logger.warning("The report is incomplete or out of date: %s", remark)
        return folder / "report.html"

    def _recordings(self, filters: dict[str, object]) -> list[Json]:
        """The runs with flashes that meet the filters, by subject and then as recorded."""
        if "recordings" not in self._operations:
            raise ServerError("This server is too old to give single runs. Its export has the EEG.")
        if filters.pop("left_out", None):
            raise InputError("left_out: a server gives the EEG only of the runs that count.")
        layout = self._layout("recordings")
        filters = {name: _values(one) for name, one in filters.items() if one is not None}
        items = [one for one in self._items("recordings", layout, filters)[0] if one["n_flashes"]]
        if filters.keys().isdisjoint(("stage", "stage_kind", "run_id")):
            items = [item for item in items if item["stage_kind"] != "practice"]
        found = {item["subject"] for item in items}
        missing = [code for code in _values(filters.get("subject", ())) if code not in found]
        if missing or not items:
            asked = filters | {"subject": missing} if missing else filters
            said = ", ".join(f"{name}={'|'.join(_values(one))}" for name, one in asked.items())
            raise InputError(
                f"{self.slug} has no run with flashes that counts{f' for {said}' * bool(said)}. "
                'results("recordings") lists those that do, and with left_out=True the rest.'
            )
        return sorted(items, key=lambda item: (item["subject"], item["visit"], item["position"]))

    def _file(self, item: Json, name: str) -> Path:
        path = f"{self._path}/recordings/{quote(item['run_id'], safe='')}/file"
        keep = partial(self._keep, item["edition"], name)
        return self._cache.find(item["edition"]) or self._transport.request(path, keep)

    def _keep(self, edition: str, name: str, reply: httpx.Response) -> Path:
        sha256 = reply.headers.get("Oddball-SHA256", "")
        return self._cache.keep(edition, sha256, self._pieces(name, reply))

    def _pieces(self, name: str, reply: httpx.Response) -> Iterator[bytes]:
        size = int(reply.headers.get("Content-Length", 0)) or None
        with self._bar(name, total=size, unit="B", unit_scale=True) as bar:
            for piece in reply.iter_bytes():
                bar.update(len(piece))
                yield piece

    def _bar(self, name: str, **look: Any) -> "tqdm[Any]":
        """A bar that shows only if its work takes a second or more."""
        return tqdm(desc=name, delay=1, leave=False, disable=not self._progress, **look)

    @cached_property
    def _schema(self) -> Json:
        return self._transport.json("openapi.json")

    @cached_property
    def _operations(self) -> dict[str, Json]:
        return {
            path.removeprefix(_RESULTS): methods["get"]
            for path, methods in self._schema["paths"].items()
            if path.startswith(_RESULTS) and "get" in methods and path.count("{") == 1
        }

    def _layout(self, kind: str) -> Layout:
        if kind not in self.kinds:
            raise _unknown("kind of result", str(kind), self.kinds)
        return Layout(kind, self._operations[kind], self._schema["components"]["schemas"])

    def _factors(self) -> list[Json]:
        if "factors" not in self._operations:
            return []
        return list(self._transport.json(f"{self._path}/results/factors")["items"])

    def _items(
        self, kind: str, layout: Layout, filters: Mapping[str, object]
    ) -> tuple[list[Json], Json]:
        """Every item, and what else a table's reply holds."""
        path = f"{self._path}/results/{kind}"
        queries = self._queries(kind, layout, filters)
        if not layout.is_paged:
            table = self._transport.json(path, queries[0])
            remarks = {key: one for key, one in table.items() if key not in ("items", "next")}
            return table["items"], remarks
        items: list[Json] = []
        with self._bar(kind, unit="row") as bar:
            for query in queries:
                n_before = len(items)
                for page in self._pages(path, query, _SMALLER_PAGES.get(kind, PAGE_ITEMS)):
                    items += page["items"]
                    bar.total = n_before + page["count"]
                    bar.update(len(page["items"]))
        return items, {}

    def _pages(self, path: str, query: Query, limit: int) -> Iterator[Json]:
        """Follow the cursor, which neither repeats nor skips a row while others come and go."""
        query, seen = {**query, "limit": str(limit)}, set()
        while True:
            yield (page := self._transport.json(path, query))
            if (after := page["next"]) is None:
                return
            if after in seen:
                raise ServerError(f"{self._transport.url} sent the same page twice.")
            seen.add(after)
            query = {**query, "after": after}

    def _queries(self, kind: str, layout: Layout, filters: Mapping[str, object]) -> list[Query]:
        """A query for each combination of the values of filters that take one at a time."""
        known = [name for name in layout.parameters if name not in _PAGING]
        given = {name: _values(one) for name, one in filters.items() if one is not None}
        if others := [name for name in given if name not in known]:
            keys = [factor["key"] for factor in self._factors()] if "where" in known else []
            for name in others:
                fitting = [key for key in keys if name in (key, key.rpartition(".")[2])]
                if not fitting:
                    raise _unknown(f"filter of {kind}", name, [*known, *keys])
                if not (levels := given.pop(name)):
                    raise InputError(f"{name}: give at least one level.")
                key = name if len(fitting) > 1 else fitting[0]  # The server names the choices.
                given["where"] = [*given.get("where", ()), *(f"{key}={one}" for one in levels)]
        single = {name: given.pop(name) for name in list(given) if not layout.parameters[name]}
        for name, values in single.items():
            if len(values) != 1 and not layout.is_paged:
                raise InputError(f"{name}: {kind} is one table, and takes one value of it.")
        return [
            {**given, **dict(zip(single, values, strict=True))}
            for values in product(*single.values())
        ]


def _values(given: object) -> list[str]:
    """A filter's values as a query writes them."""
    values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    texts = (str(one).lower() if pd.api.types.is_bool(one) else str(one) for one in values)
    return list(dict.fromkeys(texts))


def _unknown(what: str, name: str, known: list[str]) -> InputError:
    guess = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, known, 1))
    return InputError(f"{name!r} is no {what}.{guess} There are: {', '.join(known) or 'none'}.")
