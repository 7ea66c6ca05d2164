"""The releases whose data and programs must keep working, and what was corrected since."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Release:
    """A released commit.

    study_maker: the file in programs/ that makes a study with this release's own code.
    corrected: figures of its API that the present code deliberately gives otherwise, each with
        the reason. A name is the route under `results/` and the keys down to the figure, and may
        hold `*`: {"erps.items.target_uv": "Flashes at a gap are left out of the average."}
        Such a figure may have any value, but its key must stay.
    """

    commit: str
    study_maker: str
    corrected: dict[str, str] = field(default_factory=dict)


_CUT_INTERVALS = dict.fromkeys(
    (
        "aggregates.items.*.ci_*",
        "comparisons.items.levels.ci_*",
        "comparisons/chance.items.accuracy.ci_*",
        "ratings.items.*.ci_*",
    ),
    "An interval is cut off at the ends of its measure's range.",
)

_ERPS = {
    "erps.items.channels": "Averages have a zero-phase filter and a baseline of their own.",
    "erps.items.times_ms": "Averages are read every 4 ms, and not in bins of 10 ms.",
    "erps.items.n_*targets": "Averages reject artefacts by a limit of their own.",
}

RELEASES = [
    Release(
        "192d8ad5a41071c5653ec589297646764e9eafc6",
        "study_192d8ad.py",
        corrected={**_CUT_INTERVALS, **_ERPS},
    ),
]
