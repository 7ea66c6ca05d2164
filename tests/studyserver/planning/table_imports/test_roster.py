from datetime import date

import pytest
from django.utils import timezone

from studyserver.access.studies.services import study_create
from studyserver.planning.subjects.models import Contact
from studyserver.planning.subjects.selectors import subject_status
from studyserver.planning.subjects.services import subject_create
from tests.studyserver.planning.table_imports.support import Importer
from tests.support.data import shared_path
from tests.support.staff import Staff

PEOPLE = (
    "First name,Surname,E-mail,DOB,Pilot?,Photosensitive epilepsy,Shoe size\n"
    "Ann,Lee,ann@example.org,25/03/1990,yes,no,5\n"
    "Bo,Ek,bo@example.org,01/02/2003,,yes,9\n"
)


def causes(preview):
    return {step.person.row: " ".join(step.causes) for step in preview.context["skipped"]}


def test_a_preview_names_ignored_columns_and_stores_nobody(roster):
    preview = roster.preview(PEOPLE)

    assert "Ignored: Shoe size" in preview.text
    assert "no-store" in preview["Cache-Control"]
    assert not roster.study.subjects.exists()


def test_a_confirmed_roster_stores_contacts_pilots_and_screening(roster):
    roster.run(PEOPLE)

    ann, bo = Contact.objects.order_by("name")
    assert (ann.name, ann.email, ann.subject.pilot) == ("Ann Lee", "ann@example.org", True)
    assert (bo.date_of_birth, subject_status(bo.subject)) == (date(2003, 2, 1), "barred")


def test_the_audit_trail_has_the_preview_and_the_import_but_no_name(roster):
    roster.run(PEOPLE)

    codes = ", ".join(contact.subject.code for contact in Contact.objects.order_by("name"))
    assert list(roster.study.audit_entries.values_list("kind", "what")) == [
        (
            "change",
            f"Imported a roster: 2 added, 0 updated, 0 unchanged, 0 skipped. Added: {codes}.",
        ),
        ("name", "Previewed a roster of 2 rows, matching no subject yet."),
    ]


def test_a_coordinator_without_the_right_to_names_is_refused(study):
    assert Importer(Staff(study), "roster_import").preview(PEOPLE).status_code == 403


@pytest.mark.parametrize("content", [PEOPLE, "Name\nAnn\nBo\n", "ID\n1\n2\n", "Code\nS1\nS2\n"])
def test_neither_a_double_click_nor_a_second_import_makes_duplicates(roster, content):
    preview = roster.preview(content)
    for _ in "12":
        roster.send(preview, confirm="", **roster.leaving_out(preview))

    assert roster.study.subjects.count() == 2
    assert roster.preview(content).context["counts"]["leave"] == 2


def test_a_filled_cell_updates_and_an_empty_one_does_not(roster):
    roster.run(PEOPLE)
    roster.run('Name,E-mail,Born,Phone\n"Lee, Ann",,1990-03-25,0113 496 0001\n')

    ann = Contact.objects.get(phone="0113 496 0001")
    assert (ann.email, roster.study.subjects.count()) == ("ann@example.org", 2)


def test_each_problem_has_its_row_and_cause_and_the_rest_is_imported(roster):
    content = "Name,E-mail,Pilot\nAnn,ann.org,\nBo,,maybe\nCy,,\ncy,,\nDi,,,x\n,,no\nTotal,,\n"

    found = causes(roster.preview(content))
    roster.run(content)

    expected = {
        2: "not an e-mail address",
        3: "neither yes nor no",
        5: "same person as row 4",
        6: "has 4 cells",
        7: "no code, ID, name or e-mail",
        8: "a total",
    }
    assert found.keys() == expected.keys()
    assert all(expected[row] in found[row] for row in found)
    assert Contact.objects.get().name == "Cy"


def test_namesakes_born_on_different_days_are_two_people(roster):
    roster.run("Name,Born\nAnn Lee,1990-03-25\nAnn Lee,1991-04-26\n")

    assert roster.study.subjects.count() == 2


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("ID,Name\n1,Bo Ek\n", "has another name"),
        ("Name,E-mail\nAnn Lee,lee@example.org\n", "may be the same person"),
        ("ID,Epilepsy\n1,no\n", "Only a new screening"),
    ],
)
def test_a_row_that_could_overwrite_the_wrong_thing_is_skipped(roster, second, cause):
    roster.run("ID,Name,E-mail,Epilepsy\n1,Ann Lee,ann@example.org,yes\n")

    assert cause in causes(roster.preview(second))[2]


def test_an_ambiguous_date_stops_the_import_until_it_is_answered(roster):
    content = "Name,Born\nAnn,01/02/2003\nBo,1990-03-25\n"

    assert "In which order is “01/02/2003” written?" in roster.run(content).text
    assert not roster.study.subjects.exists()
    roster.run(content, order="mdy")
    assert Contact.objects.get(name="Ann").date_of_birth == date(2003, 1, 2)


def test_the_preview_offers_each_code_page_with_a_sample(roster):
    data = "Name\n王伟\n".encode("gbk")

    assert "Chinese (simplified): 王伟" in roster.preview(data).text
    roster.run(data, code_page="gb18030")
    assert Contact.objects.get().name == "王伟"


def test_changed_columns_are_previewed_before_they_are_stored(roster):
    preview = roster.preview("Name,Badge\nAnn,S07\n")

    again = roster.send(preview, column=["name", "code"], confirm="")
    assert not roster.study.subjects.exists()
    roster.send(again, column=["name", "code"], confirm="")
    assert roster.study.subjects.get().code == "S07"


def test_an_erased_subject_does_not_come_back_unnoticed(roster):
    subject_create(study=roster.study, code="S01")
    roster.study.subjects.update(erased_at=timezone.now())

    assert "was erased" in causes(roster.preview("Code,Name\nS01,Ann\n"))[2]
    assert "Confirm that none of the new people was erased" in roster.run("Name\nAnn\n").text
    assert not Contact.objects.exists()
    roster.run("Name\nBo\n", not_erased="on")
    assert Contact.objects.get().name == "Bo"


def test_another_study_is_never_matched(roster):
    other = subject_create(study=study_create(slug="other", title="Other"), code="S01")

    roster.run("Code,Name\nS01,Ann\n")

    assert Contact.objects.get().subject != other


def test_a_table_without_a_header_does_not_lose_its_first_person(roster):
    assert "has no header" in roster.preview("Ann,ann@example.org\nBo,bo@example.org\n").text


def test_the_empty_roster_has_only_known_columns(roster):
    template = roster.staff.get(roster.staff.url("roster_template")).content

    assert all(entry["column"] for entry in roster.preview(template + b"S01").context["columns"])


def test_a_thousand_people_are_added_in_a_few_queries(roster, django_assert_max_num_queries):
    content = "Name,Epilepsy\n" + "".join(f"Person {number},no\n" for number in range(1000))

    with django_assert_max_num_queries(70):
        roster.run(content)

    assert roster.study.subjects.count() == 1000


def test_a_redcap_export_imports(roster):
    roster.run((shared_path("formats", "redcap") / "simple-data.csv").read_bytes())

    assert roster.study.subjects.count() == 5
    assert Contact.objects.get(external_id="5").date_of_birth == date(1955, 4, 15)
