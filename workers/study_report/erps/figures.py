"""Grand averages, difference waves and scalp maps."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from p300.analysis.components import Window, mean_amplitude
from p300.analysis.grand import KINDS, Kind, grand_average
from p300.publication import erps
from p300.publication.parts import DOUBLE_MM, Figure, Note
from p300.signal.sites import known_places
from studyserver.reporting.factors.base import Key
from workers.study_report.erps.cohort import Cohort, Component, Sample

_COLUMNS = ["series", "wave", "channels", "time_ms", "subjects", "mean_uv", "low_uv", "high_uv"]
_BANDS = "Bands are 95% intervals over subjects, at each time alone."
_MOST_LISTED = 4


def wave_figures(cohort: Cohort) -> Iterator[Figure]:
    yield _overall(cohort)
    splits: dict[str, tuple[dict[Key, Sample], Sequence[Kind]]] = {
        "condition": (cohort.by_condition, KINDS),
        "group": (cohort.by_group, KINDS),
        "group and condition": (cohort.by_both, ["difference"]),
    }
    for by, (samples, kinds) in splits.items():
        if samples:
            yield _compared(cohort, by, samples, kinds)


def scalp_maps(cohort: Cohort) -> Iterator[Figure | Note]:
    places = known_places(cohort.channels)
    if not erps.can_map(list(places.values())):
        yield Note(
            "There are no scalp maps. They need four common channels or more that are named after "
            f"sites of the 10-10 system and are not in one line; here {len(places)} of "
            f"{len(cohort.channels)} have such a name."
        )
        return
    if not (components := cohort.components):
        return
    samples = {(): cohort.everyone, **cohort.by_condition, **cohort.by_group}
    rows = [cohort.channels.index(name) for name in places]
    means = [
        grand_average(erp.difference_uv[rows] for erp in sample.values()).mean
        for sample in samples.values()
    ]
    values = np.array(
        [
            [mean_amplitude(mean, cohort.times_ms, one.window) for mean in means]
            for one in components
        ]
    )
    names = [cohort.material.name_of(key) for key in samples]
    unknown = ", ".join(name for name in cohort.channels if name not in places)
    maps = erps.Maps(
        list(places.values()), [f"{one.name}\n{one.span}" for one in components], names, values
    )
    yield Figure(
        cohort.named("scalp-maps"),
        "Mean of the difference wave in each window, seen from above with the nose up. Dots are "
        "channels, at the usual places of their names; between them the maps are interpolated."
        + f" Of unknown place, and not shown: {unknown}."
        * bool(unknown),
        maps.draw,
        ["window", "series", "channel", "x", "y", "mean_uv"],
        (
            (one.name, name, channel, *places[channel], value)
            for one, of_window in zip(components, values, strict=True)
            for name, of_series in zip(names, of_window, strict=True)
            for channel, value in zip(places, of_series.tolist(), strict=True)
        ),
        width_mm=maps.width_mm,
        height_mm=maps.height_mm,
    )


def _overall(cohort: Cohort) -> Figure:
    panels = [
        _panel(cohort, _title(site), site, [(cohort.everyone, kind) for kind in KINDS])
        for site in _sites(cohort)
    ]
    return _figure(
        cohort,
        "grand-average",
        f"Grand averages and their difference (n = {len(cohort.everyone)}). {_BANDS} The data "
        "file has every common channel too.",
        [kind.capitalize() for kind in KINDS],
        panels,
        _rows(cohort, {(): cohort.everyone}, KINDS, each_channel=True),
    )


def _compared(cohort: Cohort, by: str, samples: dict[Key, Sample], kinds: Sequence[Kind]) -> Figure:
    panels = [
        _panel(
            cohort,
            f"{kind.capitalize()}: {_title(site)}",
            site,
            [(sample, kind) for sample in samples.values()],
        )
        for site in _sites(cohort)
        for kind in kinds
    ]
    what = "Grand averages and difference waves" if len(kinds) > 1 else "Difference waves"
    bands = _BANDS if len(samples) <= erps.MOST_BANDS else "The data file has their 95% intervals."
    return _figure(
        cohort,
        f"by-{by.replace(' ', '-')}",
        f"{what} by {by}. {bands}",
        [f"{cohort.material.name_of(key)} (n = {len(one)})" for key, one in samples.items()],
        panels,
        _rows(cohort, samples, kinds),
    )


def _figure(
    cohort: Cohort,
    name: str,
    caption: str,
    labels: list[str],
    panels: list[erps.Panel],
    rows: Iterator[tuple[object, ...]],
) -> Figure:
    if cohort.components:
        caption += " Each wave is the mean of the channels named, and grey marks their windows."
    return Figure(
        cohort.named(name),
        caption,
        partial(erps.draw_waves, cohort.times_ms, labels, panels),
        _COLUMNS,
        rows,
        width_mm=DOUBLE_MM,
        height_mm=erps.waves_height_mm(labels, len(panels)),
    )


def _sites(cohort: Cohort) -> list[Component]:
    """A component for each set of channels that is measured, or else one of all channels."""
    sites = {tuple(one.rows): one for one in cohort.components}
    everywhere = list(range(len(cohort.channels)))
    whole = Component("", Window(0, 0, "positive"), everywhere, list(cohort.channels))
    return list(sites.values()) or [whole]


def _title(site: Component) -> str:
    many = len(site.channels) > _MOST_LISTED
    return f"{len(site.channels)} channels" if many else ", ".join(site.channels)


def _panel(
    cohort: Cohort, title: str, site: Component, series: Sequence[tuple[Sample, Kind]]
) -> erps.Panel:
    waves = [
        grand_average(site.wave(erp.wave(kind)) for erp in sample.values())
        for sample, kind in series
    ]
    return erps.Panel(
        title, waves, [one.window for one in cohort.components if one.rows == site.rows]
    )


def _rows(
    cohort: Cohort, samples: dict[Key, Sample], kinds: Sequence[Kind], *, each_channel: bool = False
) -> Iterator[tuple[object, ...]]:
    weights = {}
    for rows in [
        *(site.rows for site in _sites(cohort)),
        *([row] for row in range(len(cohort.channels)) if each_channel),
    ]:
        chosen = np.isin(np.arange(len(cohort.channels)), rows)
        weights[" ".join(cohort.channels[row] for row in rows)] = chosen / len(rows)
    mixing, times_ms = np.array(list(weights.values())), cohort.times_ms.tolist()
    for key, sample in samples.items():
        name = cohort.material.name_of(key)
        for kind in kinds:
            grand = grand_average(mixing @ erp.wave(kind) for erp in sample.values())
            bounds = np.stack([grand.mean, grand.low, grand.high], axis=-1).round(4).tolist()
            for channels, own in zip(weights, bounds, strict=True):
                for time_ms, figures in zip(times_ms, own, strict=True):
                    yield name, kind, channels, time_ms, grand.n, *figures
