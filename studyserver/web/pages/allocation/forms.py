from django import forms

from studyserver.planning.allocation.models import Scheme
from studyserver.web.site.fields import WholeNumberField
from studyserver.web.site.forms import EditsStored


class AllocationForm(EditsStored, forms.Form):
    scheme = forms.ChoiceField(
        label="Order of blocks",
        label_suffix="",
        choices=Scheme.choices,
        widget=forms.RadioSelect,
        help_text="In a balanced Latin square each block comes first, second and so on equally "
        "often, and follows each other block equally often. A random order evens out only "
        "over many subjects.",
    )
    seed = WholeNumberField(
        label_suffix="",
        required=False,
        min_value=0,
        max_value=2**63 - 1,
        help_text="The same seed gives the same orders. Leave it empty to have one drawn.",
    )
