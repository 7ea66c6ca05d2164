"""Record what the Results API says of a study, and compare two such records."""

import csv
import io
import math
from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase

import httpx

from tests.support.waiting import DEADLINE_S

ADDRESSES = (
    *("runs", "selections", "sessions", "subjects", "models", "answers", "erps", "curves"),
    *("runs?left_out=true", "selections?left_out=true", "subjects?left_out=true"),
    "runs?subject=SIM-02&mode=online",
    *("runs?format=csv", "selections?format=csv", "answers?format=csv"),
    *("reanalyses", "runs?reanalysis=1", "aggregates?by=paradigm&reanalysis=1"),
    *("aggregates?by=paradigm", "aggregates?by=subject,paradigm,word", "ratings?by=paradigm"),
    *("comparisons?between=paradigm&measure=accuracy", "comparisons/chance?by=paradigm"),
)


def read(url: str, slug: str, token: str, address: str) -> dict:
    """Every page of one address under `results/`. The rows of a CSV reply become its items."""
    headers = {"Authorization": f"Bearer {token}"}
    first = httpx.URL(f"{url}/api/v1/studies/{slug}/results/{address}")
    with httpx.Client(headers=headers, timeout=DEADLINE_S, trust_env=False) as client:
        reply = client.get(first)
        assert reply.status_code == 200, f"{address}: {reply.text}"
        if first.params.get("format") == "csv":
            return {"items": list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))}
        whole = reply.json()
        while whole.get("next"):
            page = client.get(first.copy_set_param("after", whole["next"])).raise_for_status()
            whole = page.json() | {"items": whole["items"] + page.json()["items"]}
        return whole


def record(url: str, slug: str, token: str) -> dict[str, dict]:
    return {address: read(url, slug, token, address) for address in ADDRESSES}


def differences(then: dict, now: dict, corrected: Collection[str] = ()) -> list[str]:
    """Say where the record `now` fails to hold all that `then` does. It may hold more keys.

    corrected: see `Release`. A name that fits no figure is reported too, as it is a slip.
    """
    unused = set(corrected)

    def compare(old, new, name: str, place: str) -> Iterator[str]:
        if fitting := {pattern for pattern in corrected if fnmatchcase(name, pattern)}:
            unused.difference_update(fitting)
        elif isinstance(old, dict) and isinstance(new, dict):
            for key, value in old.items():
                if key in new:
                    yield from compare(value, new[key], f"{name}.{key}", f"{place}.{key}")
                else:
                    yield f"{place}.{key} is gone"
        elif isinstance(old, list) and isinstance(new, list):
            if len(old) != len(new):
                yield f"{place} had {len(old)} entries, and has {len(new)}"
                return
            for index, pair in enumerate(zip(old, new, strict=True)):
                yield from compare(*pair, name, f"{place}[{index}]")
        elif not _same(old, new):
            yield f"{place} was {old!r}, and is {new!r}"

    found = [
        line
        for address, reply in then.items()
        for line in compare(reply, now[address], address.partition("?")[0], address)
    ]
    return found + [f"the correction {pattern} names no figure" for pattern in sorted(unused)]


def _same(old, new) -> bool:
    """Sums taken in another order may differ in their last digits."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return old == new and isinstance(old, bool) == isinstance(new, bool)
