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
        ("q,f,radio,Seat", "lists no choices"),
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


@pytest.mark.parametrize(
    ("choices", "expected"),
    [
        ("1, Left | 2, Left | right alike", {"1": "Left", "2": "Left | right alike"}),
        ("1, a|b | x, c", {"1": "a|b", "x": "c"}),
        ("<p>1, <b>a</b> | 2, b</p>", {"1": "a", "2": "b"}),
        ("Small | Large", {"Small": "Small", "Large": "Large"}),
        ("Yes, often | No", {"Yes, often": "Yes, often", "No": "No"}),
        ("1,good| 2,short, but deep|99,None", {"1": "good", "2": "short, but deep", "99": "None"}),
        ("1, One\nline\n2, Two", {"1": "One line", "2": "Two"}),
    ],
)
def test_choices_are_read_however_they_are_written(choices, expected):
    [form] = forms(f'{HEADER}q,f,radio,Which?,"{choices}"'.encode())

    assert {option.value: option.label for option in form.items[0].options} == expected


def test_every_row_of_a_matrix_has_its_question():
    [form] = forms(
        b"field_name,form_name,section_header,field_type,field_label,matrix_group_name,identifier\n"
        b"a,f,Do you feel,yesno,tired,mood\nb,f,,yesno,tense,mood\nc,f,,yesno,Slept?\n"
        b"d,f,Did it hurt,yesno,face,pain,y\ne,f,,yesno,neck,pain\n"
    )

    texts = [item.text for item in form.items]
    assert texts == ["Do you feel\ntired", "Do you feel\ntense", "Slept?", "Did it hurt\nneck"]
