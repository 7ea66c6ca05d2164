import pytest

from p300.questionnaires.schema import parse_questionnaire
from studyserver.planning.table_imports.dictionaries import read_dictionary, recognise
from studyserver.planning.table_imports.markup import plain_text
from studyserver.planning.table_imports.tables import read_table
from tests.support.data import shared_path

HEADER = (
    "field_name,form_name,field_type,field_label,select_choices_or_calculations,"
    "text_validation_type_or_show_slider_number,text_validation_min,text_validation_max,"
    "identifier,branching_logic,required_field\n"
)
TWO_FORMS = HEADER + (
    "hello,after_visit,descriptive,<p>Nearly done.</p>\n"
    'seat,after_visit,radio,<b>Seat</b>,"1, Soft, low | 2, Hard",NA,NA,NA,NA,NA,y\n'
    'aches,after_visit,checkbox,Aches,"e, Eyes | n, Neck"\n'
    "effort,after_visit,slider,Effort,None | | Great,number,1,7\n"
    "cups,after_visit,text,Cups of tea,,integer,0,9\n"
    "more,after_visit,notes,Anything else?\n"
    "slept,before_visit,yesno,Slept well?\n"
)


def forms(data):
    return read_dictionary(read_table(data, recognise))


def test_each_type_of_field_becomes_its_kind_of_question(redcap):
    redcap.run(TWO_FORMS, form="after-visit")

    stored = parse_questionnaire(redcap.study.questionnaires.get().definition)
    seat, aches, effort, cups, more = stored.items
    assert (stored.title, stored.introduction) == ("After visit", "Nearly done.")
    assert (seat.text, seat.required, seat.options[0].label) == ("Seat", True, "Soft, low")
    assert (aches.several, aches.required, more.kind) == (True, False, "text")
    assert (effort.low, effort.high, effort.high_label) == (1, 7, "Great")
    assert (cups.low, cups.high, cups.whole) == (0, 9, True)


def test_only_a_changed_form_gets_a_new_version(redcap):
    for content in (TWO_FORMS, TWO_FORMS, TWO_FORMS.replace("well", "badly"), TWO_FORMS):
        redcap.run(content, form=["after-visit", "before-visit"])

    stored = sorted(map(str, redcap.study.questionnaires.all()))
    assert stored == ["after-visit v1", "before-visit v1", "before-visit v2"]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("q,f,calc,Sum,[a]+1", "calculated"),
        ("q,f,file,Photo", "a file"),
        ("q,f,yesno,Why,,,,,,[a]=1", "branching logic"),
        ("q,f,text,Badge,,,,,y", "marked as an identifier"),
        ("q,f,text,Date of birth", "identifies a person"),
        ("q,f,text,Contact,,email", "identifies a person"),
        ("q,f,text,Last meal,,date_ymd", "a date or a time"),
        ("q,f,radio,Seat,Soft | Hard", "is not written like"),
        ("q,f,text,Cups,,integer,9,1", "above the highest"),
    ],
)
def test_the_preview_names_a_field_that_cannot_be_taken_and_why(redcap, row, reason):
    preview = redcap.preview(HEADER + row)

    assert "q (row&nbsp;2)" in preview.text
    assert reason in preview.text


def test_another_table_is_refused(redcap):
    assert "not a REDCap data dictionary" in redcap.preview("Name\nAnn\n").text


def test_markup_goes_and_comparisons_stay():
    label = '<div class="x">Tea<br>&amp; milk</div><script>go()</script> <5 or >10'

    assert plain_text(label) == "Tea & milk <5 or >10"


@pytest.mark.parametrize(
    ("name", "n_forms", "n_taken", "n_omitted"),
    [("survey-dictionary.csv", 4, 15, 10), ("simple-metadata.csv", 3, 6, 10)],
)
def test_every_field_of_a_real_dictionary_is_taken_or_named(name, n_forms, n_taken, n_omitted):
    found = forms((shared_path("formats", "redcap") / name).read_bytes())

    omitted = [omission.name for form in found for omission in form.omissions]
    assert (len(found), sum(len(form.items) for form in found)) == (n_forms, n_taken)
    assert len(omitted) == n_omitted
    assert "dob" in omitted
