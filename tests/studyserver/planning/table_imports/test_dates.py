from datetime import date

import pytest

from studyserver.planning.table_imports.dates import DateColumn

TODAY = date(2026, 6, 1)


def first(*cells, **answers):
    return DateColumn(cells, today=TODAY, **answers).read(cells[0])


@pytest.mark.parametrize(
    "cell",
    [
        *("1990-03-25", "1990/3/25", "25.03.1990", "3/25/1990", "19900325", "32957", "25-Mar-90"),
        *("March 25th, 1990", "25. März 1990", "1990-03-25T00:00:00", "25/03/90", "1990年3月25日"),
    ],
)
def test_a_spelling_with_one_meaning_needs_no_question(cell):
    assert first(cell) == date(1990, 3, 25)


def test_another_cell_settles_the_order():
    assert first("01/02/2003", "25/03/1990") == date(2003, 2, 1)
    assert first("01/02/2003", "03/25/1990") == date(2003, 1, 2)


@pytest.mark.parametrize("others", [(), ("1990-03-25",), ("25/03/1990", "03/25/1990")])
def test_an_order_that_the_column_leaves_open_is_not_guessed(others):
    with pytest.raises(ValueError, match="2 January 2003 or 1 February 2003"):
        first("01/02/2003", *others)
    assert first("01/02/2003", *others, order="mdy") == date(2003, 1, 2)


def test_a_century_is_asked_only_where_both_are_possible():
    assert DateColumn(["5 May 85", "5 May 03"], today=TODAY).century_example == "5 May 03"
    assert first("5 May 03", century="2000") == date(2003, 5, 5)
    assert first("5 May 85", century="2000") == date(1985, 5, 5)


@pytest.mark.parametrize("cell", ["31/02/1990", "2031-01-01", "1990", "soon", "1 Ju 1990"])
def test_what_is_no_date_of_birth_is_refused(cell):
    with pytest.raises(ValueError, match="is not a date"):
        first(cell)
