import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from p300.errors import InputError
from p300.protocols.presets import load_preset
from studyserver.access.studies.models import Study
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import protocol_as_edited, protocol_parsed
from studyserver.planning.protocols.services import protocol_create, protocol_freeze
from tests.support.run_files import small_protocol
from tests.support.staff import Staff

WORDS = ("paradigm_edit", {}, {"central-words-words": "JA NEIN ENDE"})
TEXTS = [
    ("stage_edit", {"stage": 1}, {"texts": "JA\nNEIN\nENDE"}),
    ("stage_edit", {"stage": 2}, {"texts": "NEIN"}),
    ("stage_edit", {"stage": 3}, {"questions": "Ist Eis kalt? = JA"}),
]


@pytest.fixture
def staff(db):
    return Staff(Study.objects.create(slug="spelling", title="Spelling"))


def newest():
    return ProtocolVersion.everything.latest("pk")


def edit(staff, page, query, typed):
    return staff.open(f"protocol_{page}", newest().pk, **query).send(staff, **typed)


@pytest.mark.parametrize("in_use", [False, True])
@pytest.mark.parametrize("steps", [[WORDS, *TEXTS], [*TEXTS, WORDS]], ids=["words", "texts"])
def test_the_answer_words_can_be_changed_in_either_order(staff, steps, in_use):
    first = protocol_create(study=staff.study, definition=load_preset("yes-no-end"))
    if in_use:
        protocol_freeze(protocol=first)

    for step in steps[:-1]:
        assert "as a draft" in edit(staff, *step).text
        assert list(staff.study.protocols.all()) == [first] * in_use
    assert "left to mend" not in edit(staff, *steps[-1]).text

    assert staff.study.protocols.count() == 1 + in_use
    assert protocol_parsed(newest()).paradigms["central-words"].symbols == ("JA", "NEIN", "ENDE")


@pytest.mark.parametrize("order", [1, -1], ids=["rows", "texts"])
def test_the_alphabet_can_be_changed_in_either_order(staff, order):
    staff.submit("protocol_add", preset="brain")
    rows = ("paradigm_edit", {}, {"row-column-rows": "Α Β Γ\nΔ Ε Ζ\nΗ Θ Ι"})  # noqa: RUF001
    texts = [("stage_edit", {"stage": n}, {"texts": "ΓΔΘ\nΘΓ"}) for n in range(1, 6)]
    texts.append(("stage_edit", {"stage": 6}, {"example": "ΔΘΓ"}))

    saved_as_draft = ["as a draft" in edit(staff, *step).text for step in [rows, *texts][::order]]

    assert saved_as_draft == [True] * 6 + [False]
    sound = protocol_parsed(staff.study.protocols.get())
    assert (len(sound.paradigms["row-column"].symbols), sound.stages[0].texts[0]) == (9, "ΓΔΘ")


def test_each_thing_left_to_mend_links_to_a_page_that_marks_its_field(staff):
    staff.submit("protocol_add", preset="yes-no-end")
    to_mend = edit(staff, *WORDS).context["to_mend"]

    marked = [list(staff.get(link).context["form"].left_to_mend) for _, link, _ in to_mend]

    assert marked == [["texts"], ["texts"], ["questions"]]


def test_a_blank_protocol_becomes_sound_with_a_paradigm_and_a_stage(staff):
    started = staff.submit("protocol_add", blank="on", name="Ja oder Nein")
    assert (str(newest()), newest().title) == ("ja-oder-nein v1", "Ja oder Nein")
    assert len(started.context["to_mend"]) == 2
    for page in ("general", "method", "erp", "json", "questionnaires"):
        assert "Nothing was changed" in edit(staff, page, {}, {}).text
    assert "add one of those first" in staff.submit("protocol_stage_add", newest().pk).text

    edit(staff, "paradigm_add", {}, {"name": "words", "kind": "central-words"})
    edit(staff, "stage_add", {}, {"name": "learn", "texts": "YES\nNO"})

    assert protocol_parsed(staff.study.protocols.get()).stages[0].texts == ("YES", "NO")


def test_a_draft_is_on_the_list_of_protocols_and_nowhere_else(staff):
    staff.submit("protocol_add", preset="water-lucas", name="half-done")
    stale = newest()
    edit(staff, "paradigm_remove", {}, {})
    staff.submit("protocol_add", blank="on", name="half-begun")

    assert staff.read("protocols").count(">Draft<") == 2
    for page in ("schedule", "schedule_add", "allocations", "questionnaires", "reanalysis_add"):
        assert "half-" not in staff.read(page)
    assert staff.get(staff.url("allocation", stale.pk)).status_code == 404
    with pytest.raises(InputError, match="is a draft"):
        protocol_freeze(protocol=stale)


def test_a_name_that_is_taken_is_marked(staff):
    staff.submit("protocol_add", blank="on", name="mine")

    reply = staff.submit("protocol_add", preset="brain", name="Mine")

    assert list(reply.context["form"].errors) == ["name"]
    assert ProtocolVersion.everything.count() == 1


def test_the_second_editor_of_a_draft_overwrites_nothing(staff):
    staff.submit("protocol_add", blank="on")
    first, second, deleting = (
        staff.open(f"protocol_{page}", newest().pk) for page in ("general", "general", "delete")
    )
    first.send(staff, title="First")

    assert "changed after you opened" in second.send(staff, title="Second").text
    assert "changed after you opened" in deleting.send(staff).text
    assert protocol_as_edited(newest()).title == "First"


def test_discarding_a_draft_brings_back_the_last_sound_protocol(staff):
    staff.submit("protocol_add", preset="yes-no-end")
    edit(staff, *WORDS)

    edit(staff, "discard", {}, {})

    assert protocol_parsed(staff.study.protocols.get()) == load_preset("yes-no-end")


def test_only_a_protocol_that_no_session_uses_can_be_deleted(lab):
    staff, used = Staff(lab.study), lab.study.protocols.get()
    staff.submit("protocol_add", preset="hamming")
    first, second = (staff.open("protocol_delete", newest().pk) for _ in range(2))

    assert "Deleted the protocol hamming v1" in first.send(staff).text
    assert "deleted already" in second.send(staff).text
    assert "A session uses" in edit(staff, "delete", {}, {}).text
    assert newest() == used


def test_a_stored_protocol_with_impossible_settings_opens_and_can_be_mended(staff):
    fields = load_preset("brain").model_dump(mode="json")
    fields["signal"]["channels"] = ["Cz", "Cz", "Pz"]
    fields["method"]["bands_hz"] = [[1, 100]]
    stored = protocol_create(study=staff.study, definition=fields)
    file = SimpleUploadedFile("p.json", json.dumps(fields).encode())

    assert "runs as it is" in staff.read("protocol", stored.pk)
    assert "is there twice" in staff.submit("protocol_add", file=file).text
    assert "as a draft" in edit(staff, "general", {}, {"channels": "Cz, Pz"}).text
    edit(staff, "method", {}, {"bands_hz": "1 to 30"})
    assert protocol_parsed(staff.study.protocols.get()).signal.channels == ("Cz", "Pz")


def test_a_speller_can_be_made_adaptive_and_back(staff):
    stages = small_protocol()["stages"][1:2]
    protocol_create(study=staff.study, definition=small_protocol(stages=stages))

    assert "as a draft" in edit(staff, "paradigm_edit", {}, {"kind": "adaptive"}).text
    assert "cycles" not in staff.open("protocol_stage_edit", newest().pk, stage=1).values
    form = staff.read("protocol_stage_edit", newest().pk, stage=1)
    assert "After all its flashes" in form and "fixed number of cycles" not in form
    page = edit(staff, "stage_edit", {"stage": 1}, {}).text
    assert protocol_parsed(newest()).stages[0].max_flashes == 120
    assert "Flashes at random" in page
    assert "<strong>5 min</strong>" in page  # Ten selections of 120 × 0.25 s, and 2 s of pauses.
    assert "One selection with 30 flashes" in staff.read("protocol_preview", newest().pk, stage=1)

    assert "as a draft" in edit(staff, "paradigm_edit", {}, {"kind": "row-column"}).text
    edit(staff, "stage_edit", {"stage": 1}, {})
    stage = protocol_parsed(newest()).stages[0]
    assert (stage.cycles, stage.max_flashes) == (10, None)
    assert "fixed number of cycles" in staff.read("protocol_stage_edit", newest().pk, stage=1)
