"""How often the cluster tests of ERPs find an effect in simulated studies that have none.

A subject's wave is smooth noise, shared in part between the channels, and subjects differ in how
noisy they are. In groups, all have the same P300. Each test has 100 arrangements and not a
report's 1,000, which makes its p coarser and leaves its level the same.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.tables import Cell, Table
from p300.analysis.clusters import ALPHA, binned, cluster_test
from p300.arrays import Floats

STUDIES = 1000
ARRANGEMENTS = 100
CHANNELS = ("Fz", "Cz", "Pz", "PO7", "PO8")
TIMES_MS = np.arange(-100.0, 801, 4)
DESIGNS = {"paired, 12 subjects": (12,), "groups of 8 and 12": (8, 12), "three of 6": (6, 6, 6)}


def measure() -> list[Table]:
    rows: list[list[Cell]] = [[name, 100 * false_share(n)] for name, n in DESIGNS.items()]
    note = f"{STUDIES:,} simulated studies of each design. The bar is 3% to 7%."
    columns = ["design", f"p ≤ {ALPHA}, %"]
    return [Table("Cluster tests with no effect", columns, rows, ".1f", [note])]


def false_share(sizes: tuple[int, ...], studies: int = STUDIES) -> float:
    rng, found = np.random.default_rng(0), 0
    for seed in range(studies):
        samples = [_subjects(n, rng, peak_uv=5 * (len(sizes) > 1)) for n in sizes]
        test = cluster_test(samples, CHANNELS, TIMES_MS, seed=seed, permutations=ARRANGEMENTS)
        found += test.p is not None and test.p <= ALPHA
    return found / studies


def _subjects(n: int, rng: np.random.Generator, peak_uv: float) -> list[Floats]:
    noise = gaussian_filter1d(rng.normal(size=(n, 1 + len(CHANNELS), len(TIMES_MS))), 6)
    waves = (noise[:, :1] + noise[:, 1:]) * rng.lognormal(1, 0.4, (n, 1, 1))
    waves += peak_uv * np.exp(-(((TIMES_MS - 350) / 80) ** 2))
    return [binned(wave, TIMES_MS) for wave in waves]
