"""The papers' figures for each subject go in as results, and their means must come out.

Fazel-Rezai and Ahmad (2011), Table 2. Serby, Yom-Tov and Inbar (2005), Tables I to IV.
"""

import pytest
from scipy import stats

from tests.studyserver.reporting.group_statistics.conftest import csv_rows

COLUMNS = [(name, word) for name in ("RC", "SC", "RB1", "RB2") for word in ("WATER", "LUCAS")]
TABLE_2 = [
    (93.3, 100, 73.3, 66.7, 100, 86.7, 96.7, 96.7),
    (93.3, 73.3, 53.3, 46.7, 93.3, 76.7, 96.7, 80),
    (100, 100, 93.3, 100, 100, 100, 100, 100),
    (93.3, 60, 93.3, 66.7, 100, 100, 96.7, 93.3),
    (60, 53.3, 60, 46.7, 83.3, 83.3, 96.7, 86.7),
    (93.3, 100, 86.7, 86.7, 93.3, 96.7, 96.7, 100),
]
# Symbols/min, with the per cent wrong in Tables I and II, and right in Table IV.
TABLE_I = [(5.43, 3.6), (4.99, 7.3), (3.9, 4.2), (4.43, 5.7), (3.2, 13.5), (3.21, 25.6)]
TABLE_II = [(7.03, 3.3), (7.74, 8.6), (5.35, 15.3), (5.46, 12.8), (2.89, 0), (4.21, 7.3)]
TABLE_IV = [(3.74, 90), (6.87, 92.5), (4.37, 46), (4.53, 90), (3.11, 86.7), (4.44, 72)]
SPEED = "symbols_per_minute_theoretical"


@pytest.fixture
def fazel_rezai(ledger):
    for number, row in enumerate(TABLE_2, 1):
        for (paradigm, word), cell in zip(COLUMNS, row, strict=True):
            run = ledger.run(f"S{number}", paradigm=paradigm)
            n_symbols = 49 if paradigm.startswith("RB") else 36
            ledger.add(run, cell / 100, target_text=word, n_selections=15, n_symbols=n_symbols)
    return ledger


@pytest.fixture
def serby(ledger):
    for method, table in (("matched-ml", TABLE_I), ("ica-matched", TABLE_II)):
        for number, (speed, wrong) in enumerate(table, 1):
            ledger.add(f"S{number}", 1 - wrong / 100, speed, method=method, mode="offline")
    for number, (speed, right) in enumerate(TABLE_IV, 1):
        ledger.add(f"S{number}", right / 100, speed, method="ica-matched")
    return ledger


def per_cent(items, *factors):
    return {
        tuple(one["group"][name] for name in factors): 100 * one["accuracy"]["mean"]
        for one in items
    }


def test_fazel_rezais_table_2_comes_out_cell_by_cell_and_in_its_means(fazel_rezai):
    cells = csv_rows(fazel_rezai.get("aggregates", by="subject,paradigm,word", format="csv"))
    by_word = per_cent(fazel_rezai.items("aggregates", by=["paradigm", "word"]), "paradigm", "word")
    overall = per_cent(fazel_rezai.items("aggregates", by="paradigm"), "paradigm")

    assert len(cells) == 48
    for cell in cells:
        row, column = int(cell["subject"][1]) - 1, COLUMNS.index((cell["paradigm"], cell["word"]))
        assert 100 * float(cell["accuracy_mean"]) == pytest.approx(TABLE_2[row][column])
    printed = [88.9, 81.1, 76.7, 68.9, 95.0, 90.6, 97.3, 92.8]
    assert by_word == pytest.approx(dict(zip(COLUMNS, printed, strict=True)), abs=0.1)
    assert overall == pytest.approx(
        {("RC",): 85, ("SC",): 72.8, ("RB1",): 92.8, ("RB2",): 95.1}, abs=0.1
    )
    # The paper prints 95.1, which is the mean of its two rounded means. Its cells give 95.0.
    assert round(overall["RB2",], 2) == 95.02


def test_fazel_rezais_paradigms_differ_by_friedmans_test(fazel_rezai):
    (found,) = fazel_rezai.items("comparisons", between="paradigm")

    tenths = [[round(10 * (row[at] + row[at + 1])) for row in TABLE_2] for at in (0, 2, 4, 6)]
    expected = stats.friedmanchisquare(*tenths)
    assert found["friedman"]["chi_squared"] == pytest.approx(expected.statistic)
    assert found["friedman"]["p_chi_squared"] == pytest.approx(expected.pvalue)
    assert found["friedman"]["p_method"] == "exact"
    assert found["friedman"]["p"] < expected.pvalue
    pairs = {(one["first"], one["second"]): one for one in found["pairs"]}
    assert len(pairs) == 6
    assert (pairs["RB1", "SC"]["p"], pairs["RB1", "SC"]["p_holm"]) == (2 / 64, 6 * 2 / 64)


def test_serbys_tables_give_their_means_and_bit_rates(serby):
    online, second, first = serby.items("aggregates", by="method")

    for table, speed, right in ((first, 4.19, 90.02), (second, 5.45, 92.12), (online, 4.51, 79.5)):
        assert table["n"] == 6
        assert table[SPEED]["mean"] == pytest.approx(speed, abs=0.005)
        assert 100 * table["accuracy"]["mean"] == pytest.approx(right, abs=0.05)
    # The paper's 23.75 comes from an accuracy rounded to 92%. Unrounded, it is 23.79.
    assert second["itr_theoretical_of_means"] == pytest.approx(23.75, abs=0.1)
    assert online["itr_theoretical_of_means"] == pytest.approx(15.3, abs=0.1)
    assert online["itr_theoretical"]["mean"] == pytest.approx(16.0, abs=0.1)


def test_serbys_sds_divide_by_n_in_table_iii_and_by_n_minus_one_in_table_iv(serby):
    online, second, first = serby.items("aggregates", by="method")

    # Table IV prints 1.27 where its cells give 1.276.
    assert (round(online[SPEED]["sd"], 2), round(online["accuracy"]["sd"], 2)) == (1.28, 0.18)
    for table, printed in ((first, (0.84, 7.7)), (second, (1.62, 5.21))):
        ours = (table[SPEED]["sd"], 100 * table["accuracy"]["sd"])
        assert [sd * (5 / 6) ** 0.5 for sd in ours] == pytest.approx(printed, abs=0.03)


def test_serbys_second_method_is_faster_with_p_of_0_031(serby):
    """The paper prints p < 0.0083, but six pairs cannot give less than 1/64."""
    asked = {"between": "method", "levels": ["ica-matched", "matched-ml"], "mode": "offline"}

    (found,) = serby.items("comparisons", measure=SPEED, alternative="greater", **asked)

    (pair,) = found["pairs"]
    assert (round(pair["p"], 3), pair["p_method"]) == (0.031, "exact")
    assert (pair["n"], pair["w_plus"], pair["w_minus"]) == (6, 20, 1)
