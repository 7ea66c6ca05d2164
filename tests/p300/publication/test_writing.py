import gc
import re
import weakref
from collections import Counter
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

from p300.publication import drawing, fonts, style
from p300.publication.flow import Branch, Flow, flow_figure
from p300.publication.markdown import as_markdown
from p300.publication.parts import (
    DOUBLE_MM,
    Blank,
    Bullets,
    Cell,
    Column,
    Cover,
    Figure,
    Heading,
    Section,
    Table,
)
from p300.publication.subjects import Place, Values, points_figure, subject_table
from p300.publication.writing import write_report

ACCURACY = Column("accuracy", "Accuracy", 1, percent=True)
LONG = "people who have used a speller at home for more than a year, site "


def lettered(text, name="lettered", **size):
    return Figure(name, "A text.", lambda sheet: sheet.text(0.1, 0.5, text), ["x"], [[1]], **size)


def written(folder, *blocks, simulated=False):
    cover = Cover("<i>Title</i>", [("Study", "one")], simulated)
    write_report(folder, cover, [Section("methods", "Methods", blocks), Section("no", "Empty", [])])
    return (folder / "report.html").read_text(encoding="utf-8")


def texts_of(svg):
    return [one.text for one in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_a_figure_has_its_width_its_font_and_the_same_bytes_whatever_the_settings():
    figure = lettered("$5 to $6 \x01<µV>", width_mm=DOUBLE_MM)

    drawn = drawing.draw(figure, simulated=True)
    with matplotlib.rc_context({"savefig.bbox": "tight", "text.color": "red"}):
        assert drawing.draw(figure, simulated=True) == drawn

    points = pytest.approx(DOUBLE_MM / 25.4 * 72, abs=0.01)
    assert float(ElementTree.fromstring(drawn.svg).get("width").removesuffix("pt")) == points
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", drawn.pdf)[1]) == points
    assert texts_of(drawn.svg) == ["$5 to $6  <µV>", drawing.SIMULATED]
    assert b"@font-face" in drawn.svg
    assert b"/FontFile2" in drawn.pdf
    assert b"Date" not in drawn.pdf


def test_a_character_that_no_font_has_stays_in_the_svg_and_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", list)

    page = written(tmp_path, lettered("Жук 龘"))

    assert texts_of((tmp_path / "figures/lettered.svg").read_bytes()) == ["Жук 龘"]
    assert "no font for 龘," in page


def test_a_table_is_safe_in_a_spreadsheet_numeric_in_pandas_and_text_on_the_page(tmp_path):
    rows = [["=1+1", np.float64(-1 / 3), Cell(2, "2 (50%)"), 7], ["<b>é", np.nan, None, 8]]
    columns = ["@name", "value", "count", Column("extra", on_page=False)]
    tables = [Table("../同じ", "<u>", columns, iter(rows)) for _ in range(2)]

    page = written(tmp_path, *tables, simulated=True)

    assert sorted(one.name for one in (tmp_path / "tables").iterdir()) == ["part-2.csv", "part.csv"]
    read = pd.read_csv(tmp_path / "tables/part.csv")
    assert list(read) == ["'@name", "value", "count", "extra", "simulated"]
    assert read.iloc[0].tolist() == ["'=1+1", -1 / 3, 2, 7, True]
    assert read.iloc[1].isna().tolist() == [False, True, True, False, False]
    assert "<td>−0.33</td><td>2 (50%)</td></tr>" in page
    assert not re.search("<[biu]>|Empty|extra", page.partition("</style>")[2])
    assert page.count('class="simulated"') == 2


def test_markdown_keeps_text_as_text_and_marks_the_blanks(tmp_path):
    blocks = [Heading("A\n# b"), f"1. *a* <img> [b](c) a_b p < 1 {Blank('who')}", Bullets(["- x"])]

    page = written(tmp_path, *blocks)

    assert (tmp_path / "methods.md").read_text(encoding="utf-8") == as_markdown("Methods", blocks)
    assert as_markdown("Methods", blocks).split("\n\n")[1:] == [
        "## A # b",
        r"1\. \*a\* &lt;img> \[b\](c) a_b p < 1 **[TO BE FILLED IN: who]**",
        "- \\- x\n",
    ]
    assert "<mark>[TO BE FILLED IN: who]</mark>" in page


def test_a_figure_is_let_go_and_one_that_fails_keeps_its_data(tmp_path):
    sheets = []

    def blocks():
        yield Figure("first", "", lambda sheet: sheets.append(weakref.ref(sheet)), ["x"], [[1]])
        gc.collect()
        assert sheets[0]() is None
        yield Figure("second", "", lambda _: 1 / 0, ["x"], [[2]])

    write_report(tmp_path, Cover("Title"), [Section("a", "A", blocks())])

    assert "could not be drawn" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "tables/second.csv").to_dict("list") == {"x": [2]}


def test_levels_differ_in_more_than_colour():
    looks = [style.look(index) for index in range(40)]

    assert len({(one.marker, one.dashes) for one in looks}) == 40
    assert len({(one.colour, one.dashes) for one in looks[:35]}) == 35


def test_long_labels_that_differ_at_their_ends_still_differ():
    first, second = (style.fit(LONG + end, 20) for end in "12")

    assert first != second
    assert style.text_mm(first) <= 20


def values(groups, conditions, n):
    rng = np.random.default_rng(0)
    places = {
        Place(group, condition): {f"{group}{at}": rng.random() for at in range(n)}
        for group in groups
        for condition in conditions
    }
    if len(places) > 2:
        places.popitem()
    return Values(ACCURACY, places, groups, conditions, 0, 1)


def arm(name):
    return Branch(name, Counter({"Withdrew": 2}), Counter({"Runs excluded by a coordinator": 1}), 9)


@pytest.mark.parametrize(
    "figure",
    [
        points_figure("one", "", [values([""], [""], 1)] * 2),
        points_figure("long", "", [values([LONG + "1", "_b"], [LONG + end for end in "12345"], 3)]),
        flow_figure("flow", "", Flow([arm(f"{LONG}{at}") for at in range(5)], Counter(Pilot=1))),
    ],
    ids=lambda figure: figure.name,
)
def test_no_text_leaves_a_figure_or_covers_another(figure):
    with drawing.render(figure) as sheet:
        sheet.draw_without_rendering()
        texts = [text for legend in sheet.legends for text in legend.texts]
        for axes in sheet.axes:
            texts += [*axes.get_xticklabels(), axes.yaxis.label] if axes.axison else axes.texts
        boxes = [text.get_window_extent() for text in texts]

    assert len(boxes) >= 4
    assert all(sheet.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_every_one_of_300_subjects_is_a_point():
    measure = values(["a", "b"], ["x"], 150)

    with drawing.render(points_figure("many", "", [measure])) as sheet:
        drawn = [y for line in sheet.axes[0].lines if line.get_alpha() for y in line.get_ydata()]

    assert sorted(drawn) == sorted(y for own in measure.places.values() for y in own.values())


def test_a_missing_cell_is_blank_and_left_out_of_the_mean():
    places = {Place("", "a"): {"S10": 0.5, "S2": 1.0}, Place("", "b"): {"S10": 0.25}}

    table = subject_table("t", "", [Values(ACCURACY, places, [""], ["a", "b"])])

    assert table.rows == [["S2", "", 1.0, None], ["S10", "", 0.5, 0.25]]
    assert table.footer == [["Mean", "", 0.75, 0.25]]
