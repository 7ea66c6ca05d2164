"""One rule on who may take part, and what analysts may learn of it."""

import datetime
import re

import pytest

from p300.protocols.presets import load_preset
from studyserver.core.errors import RefusalError
from studyserver.pipeline.runs.notes import note_in_words
from studyserver.planning.allocation.models import Slot
from studyserver.planning.protocols.services import protocol_create
from studyserver.planning.sessions.services import session_move, session_schedule
from studyserver.planning.subjects.matching import KnownPeople
from studyserver.planning.subjects.selectors import subject_status
from studyserver.planning.subjects.services import (
    consent_record,
    contact_save,
    screening_record,
    subject_create,
)
from tests.support.forms import form_in
from tests.support.server import Lab, refusal
from tests.support.staff import Staff

BORN = datetime.date(1990, 5, 4)
PERSON = {"name": "Zoë Ann Müller", "email": "zoe@example.org", "date_of_birth": BORN}
YES = {"photosensitive_epilepsy": "yes", "sees_clearly": "yes", "used_bci": "no"}


@pytest.fixture
def real(queue):
    return Lab("real", simulated=False)


def bar(subject):
    screening_record(subject=subject, photosensitive_epilepsy=True, actor="tests")


def trail(study):
    return list(study.audit_entries.order_by("id").values_list("what", flat=True))


def test_barring_lists_and_cancels_visits_frees_the_slot_and_refuses_new_ones(real):
    protocol = protocol_create(study=real.study, definition=load_preset("water-lucas"))
    parts = {"subject": real.subject, "protocol": protocol, "station": real.station}
    session_schedule(**parts)
    staff = Staff(real.study)
    assert Slot.objects.get().subject == real.subject
    assert "Visit 2 at Booth with no time set" in staff.read("screening_record", real.subject.pk)

    reply = staff.submit("screening_record", real.subject.pk, **YES)

    assert "Cancelled: visit 1 at Booth with no time set; visit 2" in reply.text
    assert set(real.subject.sessions.values_list("state", flat=True)) == {"cancelled"}
    assert Slot.objects.get().subject is None
    with pytest.raises(RefusalError, match="barred"):
        session_schedule(**parts)


def test_a_barred_subjects_visit_is_neither_moved_nor_reopened(real):
    real.start()
    real.end("aborted")
    started = real.session
    real.schedule()
    bar(real.subject)
    real.subject.sessions.filter(state="cancelled").update(state="scheduled")  # As once stored.

    assert "is barred" in Staff(real.study).submit("session_reopen", started.pk).text
    with pytest.raises(RefusalError, match="barred"):
        session_move(session=real.session, station=real.station, scheduled_at=None)


def test_an_unscreened_subject_is_planned_but_does_not_start_unless_the_study_says_so(real):
    real.subject = subject_create(study=real.study, code="S02")
    consent_record(subject=real.subject, document=real.study.consent_documents.get(), actor="a")
    real.schedule()
    staff = Staff(real.study)
    assert refusal(real.start()) == (409, "may-not-start")
    assert "May take part" not in staff.read("subject", real.subject.pk)

    staff.submit("settings", title="Real", time_zone="UTC")
    assert subject_status(real.subject) == "needs-screening"
    staff.open("settings").send(staff, requires_screening="False")

    assert real.start().status_code == 200


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"name": " MULLER,  zoe ann"}, "name"),
        ({"name": "Zoe-Ann Mueller"}, "name"),
        ({"name": "ZoeAnn Mu\u0308ller"}, "name"),
        ({"name": "Zoe Miller", "email": "ZOE@Example.org"}, "email"),
        ({"date_of_birth": BORN}, "date_of_birth"),
    ],
)
def test_a_person_is_known_however_they_are_spelled(real, typed, field):
    contact_save(subject=real.subject, **PERSON)
    contact_save(subject=subject_create(study=real.study), phone="1")

    assert KnownPeople(real.study).alike(typed) == {real.subject: [field]}


def test_adding_a_barred_person_again_is_questioned_without_showing_their_name(real):
    contact_save(subject=real.subject, **PERSON)
    bar(real.subject)
    staff = Staff(real.study, sees_names=True)

    asked = staff.open("subject_add").send(staff, email="zoe@example.org")

    assert "who has the same e-mail. Subject S01 is barred" in asked.text
    assert "Müller" not in asked.text
    assert real.study.subjects.count() == 1
    assert real.study.audit_entries.get().kind == "name"
    form_in(asked).confirm(staff)
    assert real.study.subjects.count() == 2


def test_an_analyst_sees_the_same_of_a_barred_subject_as_of_one_who_is_not(real):
    analyst, session = Staff(real.study, "analyst"), real.session

    def seen():
        pages = [
            analyst.read("overview"),
            analyst.read("subjects"),
            *(analyst.read("subjects", show=show) for show in ("barred", "ready", "unscreened")),
            analyst.read("subject", real.subject.pk),
            analyst.read("session", session.pk),
            real.analyst.get("/api/v1/studies/real/subjects").text,
        ]
        return [re.sub(r'<input type="hidden"[^>]*>', "", page) for page in pages]

    real.start()
    before = seen()
    bar(real.subject)
    real.start(recorded_offline=True)

    assert "barred" in Staff(real.study).read("session", session.pk)
    assert seen() == before


def test_withdrawing_again_writes_nothing_false(real):
    staff = Staff(real.study)
    for fate in ("keep", "keep", "erase", "keep", "erase"):
        staff.submit("subject_withdraw", real.subject.pk, data_fate=fate, code="S01")

    assert trail(real.study) == [
        "Withdrew S01, without erasure. Cancelled: visit 1 at Booth with no time set.",
        "Erased the data of S01, who had withdrawn.",
    ]


def test_only_a_subject_who_was_never_scheduled_is_deleted(real):
    staff, mistake = Staff(real.study), subject_create(study=real.study, code="S02")
    real.consent(mistake)

    assert "has been scheduled" in staff.submit("subject_delete", real.subject.pk).text
    assert "Deleted subject S02" in staff.submit("subject_delete", mistake.pk).text
    assert real.study.subjects.get() == real.subject


def test_the_second_editor_of_a_contact_is_shown_the_firsts_and_that_is_audited(real):
    first, second = (Staff(real.study, sees_names=True) for _ in range(2))
    forms = [staff.open("contact_edit", real.subject.pk) for staff in (first, second)]
    forms[0].send(first, name="Ann Example")

    refused = forms[1].send(second, phone="123")

    assert "Ann Example" in refused.text
    assert (real.subject.contact.name, real.subject.contact.phone) == ("Ann Example", "")
    assert real.study.audit_entries.filter(kind="name").get().actor == second.user.username


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("GiveUp('subject tired')", "The operator aborted the session: subject tired"),
        ('GiveUp("can\'t (yet)")', "The operator aborted the session: can't (yet)"),
        ("OSError(28, 'No space left')", "Broken off: No space left"),
        ("MemoryError()", "Broken off."),
        ("Cz(loose)", "Cz(loose)"),
    ],
)
def test_a_stored_exception_reads_as_a_sentence(stored, shown):
    assert note_in_words(stored) == shown


def test_a_year_of_birth_with_two_digits_is_refused(lab):
    page = Staff(lab.study, sees_names=True).submit("subject_add", date_of_birth="0085-03-04")

    assert "in the year 85" in page.context["contact"].errors["date_of_birth"][0]
