"""A roster loses no word of epilepsy, and makes no subject of a total or of a known person."""

from datetime import date

import pytest

from studyserver.planning.subjects.models import Contact
from studyserver.planning.subjects.selectors import subject_status
from studyserver.planning.table_imports import words
from studyserver.planning.table_imports.cells import yes_or_no
from studyserver.planning.table_imports.headings import recognise
from tests.studyserver.planning.table_imports.support import Importer
from tests.support.forms import form_in
from tests.support.staff import Staff


@pytest.mark.parametrize(
    ("header", "yes"),
    [
        ("Name;Geb.-Datum;Handy;Bemerkung;Epilepsie", "ja"),
        ("Name des Probanden;Geburtstag;Tel.-Nr.;Anmerkungen;Fotosensible Epilepsie ja/nein", "J"),
        ("Nom et prénom;Né(e) le;Portable;Remarques;Épilepsie photosensible ?", "OUI"),
        ("Nombre;F. nac.;Móvil;Observaciones;¿Tiene epilepsia?", "Si"),
        ("Imię i nazwisko;Data urodzenia;Komórka;Uwagi;Padaczka", "tak"),
        ("ФИО;Дата рождения;Телефон;Примечание;Эпилепсия", "Да"),
        ("氏名;生年月日;電話番号;備考;てんかん", "はい"),
        ("Name;DOB;Cell;Remark;History of epilepsy or seizures (y/n)", "Yes."),
    ],
)
def test_the_usual_headings_are_known_and_a_yes_bars(roster, header, yes):
    preview = roster.preview(f"{header}\nAnn Lee;25.03.1990;0170 1;calm;{yes}\n")
    roster.send(preview, confirm="")

    ann = Contact.objects.get()
    assert (ann.name, ann.date_of_birth, ann.phone) == ("Ann Lee", date(1990, 3, 25), "0170 1")
    assert (ann.notes, subject_status(ann.subject)) == ("calm", "barred")


def test_no_word_has_two_meanings():
    for column, headings in words.HEADINGS.items():
        assert [one for one in headings.split() if recognise(one) != column] == []
    assert {yes_or_no(word) for word in words.YES.split()} == {True}
    assert {yes_or_no(word) for word in words.NO.split()} == {False}


@pytest.mark.parametrize("heading", ["No epilepsy", "Epilepsie ausgeschlossen", "Family epilepsy"])
def test_a_heading_that_may_mean_something_else_is_left_to_the_coordinator(roster, heading):
    assert "seems to be about epilepsy" in roster.preview(f"Name,{heading}\nAnn,yes\n").text


@pytest.mark.parametrize("cell", ["vielleicht", "no?", "als Kind", "2", "?", "-", "nein (ja)"])
def test_an_answer_that_is_not_understood_is_never_a_no(roster, cell):
    roster.run(f"Name,Epilepsie\nAnn,{cell}\nBo,nein\n")

    screened = Contact.objects.filter(subject__screenings__isnull=False)
    assert [contact.name for contact in screened] == ["Bo"]


def test_a_yes_in_either_of_two_columns_bars(roster):
    roster.run("Name,Epilepsy,Photosensitive\nAnn,no,yes\nBo,yes,no\n")

    assert [subject_status(one) for one in roster.study.subjects.all()] == ["barred"] * 2


def test_a_no_is_not_stored_beside_a_yes_for_the_same_person(roster):
    roster.run("Name,Epilepsy\nAnn,no\nBo,no\nAnn,yes\n")

    assert Contact.objects.get().name == "Bo"


def test_a_surname_beside_a_name_is_kept(roster):
    roster.run("Nombre,Apellidos\nAna,Ruiz Gil\nEva Sol,Sol\n")

    assert {one.name for one in Contact.objects.all()} == {"Ana Ruiz Gil", "Eva Sol"}


def test_an_ignored_column_takes_a_tick_if_it_holds_data(roster):
    assert "leave_out" not in form_in(roster.preview("Name,Krank\nAnn,\n")).boxes
    form = form_in(roster.preview("Name,Krank\nAnn,ja\n"))

    assert "confirm that they are left out" in form.send(roster.staff, confirm="").text
    assert not roster.study.subjects.exists()
    form.send(roster.staff, confirm="", leave_out=form.boxes["leave_out"]["value"])
    assert roster.study.subjects.count() == 1


@pytest.mark.parametrize(
    "row",
    [
        *(",Total,", ",Summe,2", ",Gesamt: 2 Personen,", ",n = 12,", ",N=2,", ",2 participants,"),
        *("Summe,2,", ",Итого,", ",合计,", ",Total (n=2),", ",2,", ",Σ 2,"),
    ],
)
def test_a_totals_row_is_no_person(roster, row):
    roster.run(f"Nr,Name,Notes\n1,Suma Rao,\n2,Al Total,\n{row}\n")

    assert {one.name for one in Contact.objects.all()} == {"Suma Rao", "Al Total"}


@pytest.mark.parametrize(
    "second",
    [
        "Code,Name\nS9,Ann Müller\n",
        "Name\nAnn Mueller\n",
        "Name,Born\nAnn Müller,1991-03-25\n",
        "Name,Born\nAnn Berg,1990-03-25\n",
        "Code,Name,E-mail\nS9,A. Berg,ann@example.org\n",
    ],
)
def test_a_barred_person_is_not_added_again_unwarned(roster, second):
    roster.run("Code,Name,E-mail,Born,Epilepsy\nS1,Ann Müller,ann@example.org,1990-03-25,yes\n")

    refused = roster.run(second)
    assert "who is barred by screening" in refused.text
    assert roster.study.subjects.count() == 1
    roster.send(refused, confirm="", others=refused.context["others"])
    assert roster.study.subjects.count() == 2


def test_the_visits_that_a_yes_cancels_are_listed_before_and_after(lab):
    roster = Importer(Staff(lab.study, sees_names=True), "roster_import")
    preview = roster.preview("Code,Epilepsie\nS01,ja\n")
    assert f"<li>{lab.session}" in preview.text

    result = form_in(preview).send(roster.staff, confirm="")

    lab.session.refresh_from_db()
    assert lab.session.state == "cancelled"
    assert f"epilepsy: {lab.session}." in result.text
    assert lab.study.audit_entries.filter(what__endswith="Updated: S01.").exists()
