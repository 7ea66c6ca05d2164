import pytest
from django.urls import reverse

from p300.language.spec import ITR_NOTE
from studyserver.pipeline.trained_models.selectors import current_model
from studyserver.planning.sessions.selectors import session_planned_run
from tests.p300.language.keys import protocol_fields, spell_live
from tests.support import server
from workers.model_files import model_read


@pytest.fixture
def typed(queue, monkeypatch):
    """A freely spelled run with editing keys, whose text was given afterwards."""
    fields = protocol_fields(length=12, example="PEOPLE_ END", end_symbol="END")
    monkeypatch.setattr(server, "small_protocol", lambda: fields)
    lab = server.Lab("typing")
    lab.start()
    lab.session.refresh_from_db()
    lab.record(1)
    queue.work()
    planned = session_planned_run(session=lab.session, position=2)
    model = model_read(current_model(session=lab.session, paradigm="keys"))
    run = lab.send(spell_live(planned, model, strength=2.0, session_id=lab.session.pk))
    lab.intend(run, "people_ END")
    queue.work()
    return lab, run


def test_results_with_a_prior_are_labelled_in_the_api_and_the_admin(typed, admin_client):
    lab, run = typed

    items = lab.results().json()["items"]

    labels = {item["basis"]: (item["language_prior"], item["itr_note"]) for item in items}
    labelled = ("en", ITR_NOTE)
    assert labels == {"cross-validated": (None, None), "live": labelled, "held-out": labelled}
    for item in (item for item in items if item["language_prior"]):
        assert (item["target_text"], item["typed_text"]) == ("P W1 END", "PEOPLE_[END]")
        assert (item["accuracy"], item["replay_same_symbols"]) == (1, True)
    chances = lab.analyst.get(f"/api/v1/studies/{lab.study.slug}/results/comparisons/chance").json()
    assert [one["note"] for one in chances["items"]] == ["", ""]
    assert all(2 / items[0]["n_symbols"] < one["chance"] < 1 for one in chances["items"])
    for shown in (run.results.first(), lab.session):
        name = f"{shown._meta.app_label}_{shown._meta.model_name}"
        html = admin_client.get(reverse(f"admin:{name}_change", args=[shown.pk])).text
        assert html.count(ITR_NOTE) == 1
