"""What `oddball inspect` prints."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from p300.cli.reading import options_for_each
from p300.errors import InputError, about
from p300.recordings import plain, runfile
from p300.recordings.choosing import NO_OFFLINE
from p300.recordings.codes import count_codes
from p300.recordings.events import is_column, is_flash_table, read_markers
from p300.recordings.files import SIMULATED_WARNING, find_table, is_table, read_run, run_from
from p300.recordings.formats import Hints, Marker, marker_candidates, read_source, say_left_out
from p300.recordings.formats.candidates import with_markers_from
from p300.recordings.mapping import Mapping
from p300.recordings.markers import from_origin
from p300.recordings.run import Flash, Recording
from p300.recordings.tables import read_table
from p300.signal.bridging import count_bridged

MOST_CODES, MOST_CANDIDATE_CODES = 100, 20

Lines = Iterator[tuple[str, str]]


def inspect(args: argparse.Namespace) -> None:
    """A file that can't be read does not hide the others, and the first such is the error."""
    failures, origin = [], args.markers_from
    if args.markers is None:  # The codes of a channel can be looked at before they are mapped.
        args = argparse.Namespace(**vars(args) | {"markers_from": None})
    for path, options in zip(args.files, options_for_each(args, len(args.files)), strict=True):
        print(path)
        try:
            for label, text in _describe(path, origin, **options):
                shown = "".join(one if one.isprintable() else ascii(one)[1:-1] for one in text)
                print(f"  {label:<10} {shown}")
        except InputError as error:
            print(f"  {'error':<10} {error}")
            failures.append(error)
    if failures:
        raise failures[0]


def _describe(
    path: Path, origin: str | None, hints: Hints, events: Path | None, mapping: Mapping | None
) -> Lines:
    if is_table(path):
        yield from _table(path)
        return
    if path.suffix.lower() == runfile.SUFFIX:
        run = read_run(path)
        yield "format", "Oddball run file"
        yield from _signal(run.recording)
    else:
        source = read_source(path, hints)
        yield "format", source.format
        table = events or find_table(path)
        chosen = source
        if origin and not is_column(table, origin):
            with about(path):
                chosen, origin = with_markers_from(source, origin)
        yield from _signal(chosen.recording)
        yield from (("left out", phrase) for phrase in say_left_out(chosen.left_out))
        candidates = marker_candidates(chosen)
        if chosen.markers or not candidates:
            yield from _markers(chosen.markers)
        if candidates:
            yield from _markers(candidates, ", with --markers-from", MOST_CANDIDATE_CODES)
        if origin and not mapping and not is_column(table, origin):
            with about(path):
                from_origin(chosen.markers, origin)
        has_flashes = table is not None and is_flash_table(table)
        if table is not None and not has_flashes:
            yield "table", table.name
            yield from _markers(read_markers(table))
        if not (has_flashes or mapping or source.flashes):
            yield "flashes", "none yet: give a mapping with --markers, or a table with --events"
            for warning in (*source.warnings, *[SIMULATED_WARNING] * source.simulated):
                yield "warning", warning
            return
        run = run_from(source, path, events=events, mapping=mapping)
    yield "flashes", _flashes(run.flashes)
    yield from _choosing(run.flashes)
    for warning in run.warnings:
        yield "warning", warning.removeprefix(f"{path.name}: ")


def _table(path: Path) -> Lines:
    if not is_flash_table(path):
        yield "format", "events table"
        yield from _markers(read_markers(path))
        return
    table = read_table(path)
    yield "format", "flash table"
    yield "flashes", _flashes(table.flashes)
    yield from _choosing(table.flashes)
    for warning in table.warnings:
        yield "warning", warning.removeprefix(f"{path.name}: ")


def _signal(recording: Recording) -> Lines:
    yield "channels", f"{len(recording.channels)}: {', '.join(recording.channels)}"
    yield "rate", f"{recording.rate_hz:g} Hz"
    n_lost = int(np.isnan(recording.samples_uv).all(axis=0).sum())
    lost = f", {n_lost} of them lost" if n_lost else ""
    if n_bridged := count_bridged(recording):
        lost += f"; {n_bridged} can be bridged"
    yield "length", f"{recording.duration_s:g} s, {recording.n_samples} samples{lost}"
    kept = (row[np.isfinite(row)].astype(float) for row in recording.samples_uv)
    if moments := [(row.std(), row.mean()) for row in kept if row.size]:
        spreads, offsets = (
            f"{_short(min(values))} to {_short(max(values))} µV"
            for values in zip(*moments, strict=True)
        )
        yield "amplitude", f"the channels' SDs are {spreads}, and their means {offsets}"


def _short(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def _markers(markers: Sequence[Marker], how: str = "", most: int = MOST_CODES) -> Lines:
    if not markers:
        yield "markers", "none"
    for origin in dict.fromkeys(marker.origin for marker in markers):
        counts = count_codes(marker for marker in markers if marker.origin == origin)
        yield "markers", f"{counts.total()} in {origin}{how}"
        for code, count in counts.most_common(most):
            yield "", f"{count:>6} × {code.text[:80]}"
        if len(counts) > most:
            yield "", f"and {len(counts) - most} more codes"


def _flashes(flashes: Sequence[Flash]) -> str:
    lit = Counter(flash.lit for flash in flashes)
    kinds = [lit[(kind,)] for kind in (plain.TARGET, plain.NON_TARGET, plain.UNLABELLED)]
    if flashes and sum(kinds) == len(flashes):
        return "{} of a plain oddball: {} target, {} non-target, {} unknown".format(
            len(flashes), *kinds
        )
    known = {flash.selection: flash.target for flash in flashes if flash.target is not None}
    selections = dict.fromkeys(flash.selection for flash in flashes)
    targets = " ".join(known.get(selection, "·") for selection in selections)
    n_symbols = len({symbol for symbols in lit for symbol in symbols})
    return f"{len(flashes)} of {n_symbols} symbols, in {len(selections)} selections: {targets}"


def _choosing(flashes: Sequence[Flash]) -> Lines:
    counts = Counter[str](flash.chosen_by for flash in flashes if flash.chosen_by)
    words = {"posterior": "from the posterior", "random": "at random", "fallback": "as fallbacks"}
    if said := [f"{counts[name]} {how}" for name, how in words.items() if name in counts]:
        yield "chosen", f"in no cycles: {', '.join(said)}"
    if counts.keys() - {"random"}:
        yield "note", NO_OFFLINE
