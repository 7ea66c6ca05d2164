from typing import Any

from django import forms
from django.contrib.auth.forms import UserCreationForm, UsernameField
from django.contrib.auth.models import User
from django.contrib.auth.validators import UnicodeUsernameValidator

from studyserver.access.staff.models import Invitation, Role
from studyserver.web.site.access import Member

DUTIES = [
    (Role.COORDINATOR, "Coordinator: sets the study up and manages everything in it"),
    (Role.OPERATOR, "Operator: looks after subjects and their visits"),
    (Role.ANALYST, "Analyst: reads results and reports"),
]


class RightsForm(forms.Form):
    role = forms.ChoiceField(choices=DUTIES, widget=forms.RadioSelect, initial=Role.OPERATOR)
    sees_names = forms.BooleanField(
        label="May see names and contacts",
        required=False,
        help_text="Each look at a name goes into the audit trail. "
        "Only someone who has this right can give it or take it away.",
    )
    may_reanalyse = forms.BooleanField(
        label="May start reanalyses",
        required=False,
        help_text="A reanalysis changes no earlier result, but keeps the server busy. "
        "Coordinators always may.",
    )

    def __init__(self, *args: Any, member: Member, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["sees_names"].disabled = not member.sees_names


class NewMemberForm(RightsForm):
    username = UsernameField(
        label="User name",
        max_length=150,
        validators=[UnicodeUsernameValidator()],
        help_text="An existing account is added at once. For a new name, you get a link to pass "
        "on, with which that person sets a password.",
    )
    field_order = ["username"]


class JoinForm(UserCreationForm[User]):
    def __init__(self, *args: Any, invitation: Invitation, **kwargs: Any) -> None:
        super().__init__(*args, initial={"username": invitation.username}, **kwargs)
        self.fields["username"].disabled = bool(invitation.username)
        self.fields["username"].label = "User name"
        self.fields["username"].help_text = ""


class TokenForm(forms.Form):
    label = forms.CharField(max_length=100, help_text="Who or what will use this token.")
