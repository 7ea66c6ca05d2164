import io

import pandas as pd
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from p300.cells import plain_cell
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.sessions.models import Session
from studyserver.transfer.erasure.services import subject_erase
from studyserver.web.api import listing
from tests.support.results import checked_run, new_subject, spell
from tests.support.server import refusal

ASKED = {
    "name": "after",
    "title": "Afterwards",
    "items": [
        {"kind": "scale", "name": "fatigue", "text": "How tired?"},
        {"kind": "number", "name": "hours", "text": "Hours slept?", "required": False},
        {"kind": "text", "name": "remarks", "text": "Anything else?"},
        {
            "kind": "choice",
            "name": "signs",
            "text": "Which were hard?",
            "several": True,
            "options": [{"value": sign, "label": sign} for sign in "=+-"],
        },
    ],
}


def get(lab, name, headers=None, **query):
    address = f"/api/v1/studies/{lab.study.slug}/results/{name}"
    return lab.analyst.get(address, query, headers=headers)


def table(lab, name, **query):
    return pd.read_csv(io.BytesIO(get(lab, name, format="csv", **query).getvalue()))


def listed(lab, name, field, **query):
    return [item[field] for item in get(lab, name, **query).json()["items"]]


def test_a_token_learns_its_own_study(lab, outsider):
    assert [one["slug"] for one in lab.analyst.get("/api/v1/studies").json()["items"]] == [
        "spelling"
    ]


def test_filters_narrow_the_items_and_their_count(started):
    run = checked_run(started)
    spell(run, "AB", "AX")
    spell(run, "AB", basis="held-out")
    new_subject(started, "S02")
    spell(checked_run(started, paradigm="other"), "CD")

    assert listed(started, "runs", "spelled_text", mode="online") == ["AX", "CD"]
    assert listed(started, "runs", "spelled_text", word="AB", basis="held-out") == ["AB"]
    assert listed(started, "selections", "symbol", correct=False) == ["X"]
    assert listed(started, "selections", "symbol", paradigm="other") == ["C", "D"]
    assert get(started, "selections", subject="S01", limit=1).json()["count"] == 4
    assert listed(started, "sessions", "subject", subject="S02", state="running") == ["S02"]
    assert listed(started, "subjects", "subject", simulated=False) == []


def test_a_mistyped_or_repeated_parameter_is_refused_by_name(lab):
    reply = lab.results(subjcet="S01")

    assert refusal(reply) == (422, "unknown-parameter")
    assert "'subjcet' here. Did you mean 'subject'?" in reply.json()["detail"]
    assert refusal(lab.results(subject=["S01", "S02"])) == (422, "repeated-parameter")
    assert refusal(get(lab, "sessions", after="12")) == (422, "invalid")


def test_what_is_left_out_is_listed_apart_with_its_reason(started):
    spell(checked_run(started), "A")
    new_subject(started, "P01", pilot=True)
    spell(checked_run(started), "B")

    for name in ("selections", "runs", "sessions", "subjects"):
        assert listed(started, name, "subject") == ["S01"]
        assert listed(started, name, "left_out", left_out=True) == ["pilot"]

    subject_erase(subject=started.study.subjects.get(code="S01"), actor="tests")
    assert listed(started, "selections", "subject") == []
    assert listed(started, "subjects", "left_out", left_out=True) == ["erased", "pilot"]


def test_a_cursor_neither_skips_nor_repeats_while_rows_come_and_go(started):
    results = [spell(checked_run(started, place), word) for place, word in enumerate("ABC", 1)]
    first = get(started, "runs", limit=2).json()

    results[0].delete()
    spell(checked_run(started, 4), "D")
    second = get(started, "runs", limit=2, after=first["next"]).json()

    assert [item["target_text"] for item in first["items"] + second["items"]] == list("ABCD")
    assert (second["count"], second["next"]) == (3, None)
    assert listed(started, "runs", "target_text", offset=1, limit=1) == ["C"]


def test_sessions_made_in_the_same_instant_are_each_paged_once(started):
    new_subject(started, "S02")
    new_subject(started, "S03")
    Session.objects.update(created_at=timezone.now())
    seen, after = [], ""

    for _ in range(3):
        page = get(started, "sessions", limit=1, after=after).json()
        seen, after = [*seen, page["items"][0]["subject"]], page["next"]

    assert (sorted(seen), after) == (["S01", "S02", "S03"], None)


def test_csv_has_every_row_unless_it_is_limited(started, monkeypatch):
    monkeypatch.setattr(listing, "MAX_PAGE_ITEMS", 2)
    monkeypatch.setattr(listing, "PAGE_ITEMS", 2)
    spell(checked_run(started), "=+-@A")

    assert "".join(table(started, "selections").symbol) == "=+-@A"
    assert "".join(table(started, "selections", offset=1, limit=3).symbol) == "+-@"
    (written,) = table(started, "runs").spelled_text
    assert (written, plain_cell(written)) == ("'=+-@A", "=+-@A")
    assert table(started, "runs", subject="nobody").shape[0] == 0


@pytest.mark.parametrize(
    ("accept", "kind"),
    [
        ("text/csv", "text/csv"),
        ("text/csv; charset=utf-8", "text/csv"),
        ("*/*", "application/json"),
    ],
)
def test_the_accept_header_chooses_the_format(lab, accept, kind):
    assert get(lab, "runs", {"Accept": accept})["Content-Type"].startswith(kind)


def test_answers_take_a_row_each_and_free_text_is_withheld(started):
    started.session.responses.create(
        questionnaire=questionnaire_create(study=started.study, definition=ASKED),
        occasion="1",
        answers={"fatigue": 3, "remarks": "Ask for Zebedee", "signs": ["=", "-"]},
        via="link",
        answered_at=timezone.now(),
    )

    rows = table(started, "answers").fillna({"number": 0, "choice": ""})

    assert rows[["question", "number", "choice", "withheld"]].values.tolist() == [
        ["fatigue", 3, "", False],
        ["remarks", 0, "", True],
        ["signs", 0, "=", False],
        ["signs", 0, "-", False],
    ]
    assert rows.simulated.all()
    assert "Zebedee" not in get(started, "answers").text + rows.to_csv()


@pytest.mark.parametrize("name", ["runs", "selections"])
def test_a_page_takes_few_queries_and_its_count_joins_no_table(started, name):
    for position in (1, 2, 3):
        spell(checked_run(started, position))

    with CaptureQueriesContext(connection) as queries:
        assert get(started, name).json()["count"] >= 3

    (counting,) = (query["sql"] for query in queries if "SUM(" in query["sql"])
    assert "JOIN" not in counting
    assert len(queries) <= 8  # Three find the study's own factors.
