import pytest
from django import forms

from studyserver.web.site.fields import NumberField, WholeNumberField
from studyserver.web.site.forms import EditsStored, Questioning


class Booth(EditsStored, Questioning, forms.Form):
    name = forms.CharField()
    width_m = NumberField(min_value=0)

    def doubts(self):
        if (width_m := self.cleaned_data["width_m"]) > 10:
            yield "width_m", f"{width_m:g} m is very wide."


def sent(form, **typed):
    """What a browser would send of this form, with its box ticked."""
    shown = {field.name: field.value() for field in form}
    if "confirmed" in form.fields:
        shown["confirmed"] = form.fields["confirmed"].widget.attrs["value"]
    return shown | typed


@pytest.mark.parametrize(
    ("typed", "value"),
    [("62,5", 62.5), (" 62.5", 62.5), ("−0,125", -0.125), (",5", 0.5), ("1e3", 1e3)],
)
def test_a_number_takes_either_decimal_mark(typed, value):
    assert NumberField().clean(typed) == value


@pytest.mark.parametrize("typed", ["1,000", "1.000,5", "1 000", "nan", "1e999", "1_0", "62,5 ms"])
def test_a_number_that_could_be_misread_is_refused(typed):
    with pytest.raises(forms.ValidationError, match=r"could mean 1000 or 1\.000|is not a number"):
        NumberField().clean(typed)


def test_a_whole_number_keeps_its_comma_and_is_refused():
    assert 'type="text"' in WholeNumberField().widget.render("visits", "7,5")
    with pytest.raises(forms.ValidationError, match="whole number"):
        WholeNumberField().clean("7,5")


def test_a_second_editor_is_told_what_changed_and_can_then_save():
    opened = Booth(initial={"name": "Attic", "width_m": 2})
    stored = {"name": "Cellar", "width_m": 2}

    refused = Booth(sent(opened, width_m="3"), initial=stored)

    assert refused.errors["name"] == ["Someone else has saved this as “Cellar”."]
    assert "width_m" not in refused.errors
    again = Booth(sent(refused, name="Cellar"), initial=stored)
    assert (again.is_valid(), again.cleaned_data) == (True, {"name": "Cellar", "width_m": 3})


def test_a_tick_confirms_only_the_doubts_that_were_shown():
    asked = Booth({"name": "Hall", "width_m": "20", "confirmed": "on"})

    assert asked.errors["width_m"] == ["20 m is very wide."]
    assert "checked>" not in str(asked["confirmed"])
    assert Booth(sent(asked)).is_valid()
    assert Booth(sent(asked, width_m="200")).errors["width_m"] == ["200 m is very wide."]
