"""A paper's own per-subject values give its means, rates and test."""

from types import SimpleNamespace

import numpy as np
import pytest

from p300.analysis.adaptive import MARGINS
from p300.analysis.figures import SelectionFigures
from p300.protocols.presets import load_preset
from p300.publication.parts import Table
from p300.statistics.rates import bits_per_selection
from p300.stopping.margin import Margin
from workers.study_report.papers.fazel_rezai import FazelRezai
from workers.study_report.papers.serby import method_tables, spelling_table
from workers.study_report.papers.sources import Outcome, VisitData
from workers.study_report.papers.toma import Toma

# Fazel-Rezai and Ahmad's Table 2: WATER and LUCAS in each paradigm, in per cent.
TABLE_2 = [
    [93.3, 100, 73.3, 66.7, 100, 86.7, 96.7, 96.7],
    [93.3, 73.3, 53.3, 46.7, 93.3, 76.7, 96.7, 80],
    [100, 100, 93.3, 100, 100, 100, 100, 100],
    [93.3, 60, 93.3, 66.7, 100, 100, 96.7, 93.3],
    [60, 53.3, 60, 46.7, 83.3, 83.3, 96.7, 86.7],
    [93.3, 100, 86.7, 86.7, 93.3, 96.7, 96.7, 100],
]


def selection(target, symbol, *, cycles=6, n_steps=1, steps_right=0):
    return SelectionFigures(
        selection=1,
        target=target,
        symbol=symbol,
        correct=symbol == target,
        flashes_used=8 * cycles,
        cycles_used=cycles,
        n_steps=n_steps,
        steps_right=steps_right,
        confidence=None,
        flashing_s=1,
        total_s=2,
    )


def tables_of(kind, protocol, outcomes_by_subject):
    results = kind(SimpleNamespace(reanalysis=None), protocol)
    visit = SimpleNamespace(session=SimpleNamespace(visit=1))
    for number, outcomes in enumerate(outcomes_by_subject, 1):
        results.add(f"S{number}", [VisitData(visit, protocol, outcomes, {})])
    return {one.name: list(one.rows) for one in results.blocks() if isinstance(one, Table)}


def test_fazel_rezais_cells_give_the_means_of_table_2():
    protocol = load_preset("water-lucas")
    cells = [(name, word) for name in protocol.paradigms for word in ("WATER", "LUCAS")]

    def outcome(name, word, percent):
        n_steps = protocol.paradigms[name].n_steps
        lost = round(15 * n_steps * (1 - percent / 100))
        made = [
            selection(
                one, "B" if at < lost else one, n_steps=n_steps, steps_right=n_steps - (at < lost)
            )
            for at, one in enumerate(word * 3)
        ]
        return Outcome(name, f"{name}: copy spelling", "copy-spelling", "online", word, made)

    subjects = [
        [outcome(*cell, own) for cell, own in zip(cells, row, strict=True)] for row in TABLE_2
    ]

    *_, (label, *means), _ = tables_of(FazelRezai, protocol, subjects)["fazel-rezai-table-2-steps"]

    # The paper prints 97.3 and 95.1, from cells that it had already rounded.
    printed = [88.9, 81.1, 85, 76.7, 68.9, 72.8, 95.0, 90.6, 92.8, 97.2, 92.8, 95.0]
    assert (label, [round(100 * mean, 1) for mean in means]) == ("Mean", printed)


def test_tomas_detections_give_table_1_and_its_mean_of_cycles():
    control = [("A", 10), ("A", 9), ("B", 2), (None, 10), (None, 10)]
    subjects = [
        [
            Outcome(name, name, "test", "offline", "A", [selection("A", symbol, cycles=cycles)])
            for name, (symbol, cycles) in (("hamming", ("A", own)), ("row-column", other))
        ]
        for own, other in zip([2, 4, 6, 6, 6], control, strict=True)
    ]

    tables = tables_of(Toma, load_preset("hamming"), subjects)

    assert [row[3:] for row in tables["toma-table-1"][2:4]] == [
        ["A", 6, "B", 2],
        ["A", 6, "not detected", None],
    ]
    hamming, rows = (row[5:9] for row in tables["toma-detections"] if row[3] == "Mean")
    assert hamming == pytest.approx([1, 0, 0, 4.8])
    assert rows == pytest.approx([0.4, 0.2, 0.4, 9.5])


def serby_subjects(speeds, percents):
    pairs = zip(speeds, np.divide(percents, 100), strict=True)
    return {
        f"S{number}": np.array([speed, right, speed * bits_per_selection(36, right), 1])
        for number, (speed, right) in enumerate(pairs, 1)
    }


def test_serbys_tables_1_and_2_give_table_3_and_the_exact_p():
    printed = {
        "matched-ml": ([5.43, 4.99, 3.9, 4.43, 3.2, 3.21], [3.6, 7.3, 4.2, 5.7, 13.5, 25.6]),
        "ica-matched": ([7.03, 7.74, 5.35, 5.46, 2.89, 4.21], [3.3, 8.6, 15.3, 12.8, 0, 7.3]),
    }
    methods = {
        name: {
            code: np.tile(own, (len(MARGINS), 1))
            for code, own in serby_subjects(speeds, 100 - np.array(errors)).items()
        }
        for name, (speeds, errors) in printed.items()
    }

    _, table, sentence = method_tables(methods, 36, Margin())

    by_n = np.sqrt(5 / 6)  # The SDs of that table divide by n.
    found = [(speed, sd * by_n, 100 * right) for _, _, speed, sd, right, _, _ in table.rows]
    assert np.round(found, 2).tolist() == [[4.19, 0.84, 90.02], [5.45, 1.62, 92.12]]
    assert table.rows[1][-1] == pytest.approx(23.75, abs=0.05)
    assert "p = 0.0312" in sentence


def test_serbys_online_subjects_give_table_4_and_its_bit_rate():
    each = serby_subjects([3.74, 6.87, 4.37, 4.53, 3.11, 4.44], [90, 92.5, 46, 90, 86.7, 72])

    table = spelling_table("online", each, 36)

    mean, sd = table.rows[-2:]
    assert [mean[1], mean[2], sd[1], sd[2]] == pytest.approx([4.51, 0.795, 1.27, 0.18], abs=0.007)
    assert round(mean[3], 1) == 16.0
    assert "15.3" in table.note
