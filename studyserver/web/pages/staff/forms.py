from datetime import date
from typing import Any

from django import forms
from django.contrib.auth.forms import UserCreationForm, UsernameField
from django.contrib.auth.models import User
from django.contrib.auth.validators import UnicodeUsernameValidator
from django.db.models import Q
from django.utils import timezone
from django.utils.html import format_html

from studyserver.access.staff.models import Invitation, Membership, Role
from studyserver.access.studies.models import AnalystToken
from studyserver.web.site.access import Member
from studyserver.web.site.fields import DayField
from studyserver.web.site.forms import EditsStored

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


class ChangeRightsForm(EditsStored, RightsForm):
    def __init__(
        self, data: Any, *, member: Member, membership: Membership, tokens: list[AnalystToken]
    ) -> None:
        stored = {name: getattr(membership, name) for name in RightsForm.base_fields}
        super().__init__(data, member=member, initial=stored)
        if tokens and membership.role != Role.OPERATOR:
            lower = "an operator" + " or an analyst" * (membership.role == Role.COORDINATOR)
            self.fields["revoke_tokens"] = _offer_to_revoke(
                f"Revoke their analyst tokens, if they become {lower}", tokens
            )

    @property
    def demotes(self) -> bool:
        old, new = self.initial["role"], self.cleaned_data["role"]
        return bool(old != new and (old == Role.COORDINATOR or new == Role.OPERATOR))


class RemovalForm(forms.Form):
    def __init__(self, data: Any, *, tokens: list[AnalystToken]) -> None:
        super().__init__(data)
        if tokens:
            self.fields["revoke_tokens"] = _offer_to_revoke("Revoke their analyst tokens", tokens)


class TokenForm(forms.Form):
    label = forms.CharField(max_length=100, help_text="Who or what will use this token.")
    owner = forms.ModelChoiceField[User](
        None,
        required=False,
        empty_label=None,
        help_text="Whoever takes the owner's access away is asked whether to revoke the token.",
    )
    last_day = DayField(
        label="Expires after", required=False, help_text="Leave it empty for no expiry."
    )

    def __init__(self, data: Any, *, member: Member) -> None:
        super().__init__(data, initial={"owner": member.user})
        staff = Q(pk__in=member.study.memberships.values("user")) | Q(pk=member.user.pk)
        owner: Any = self.fields["owner"]
        owner.queryset = User.objects.filter(staff, is_active=True).order_by("username")

    def clean_owner(self) -> Any:
        return self.cleaned_data["owner"] or self.initial["owner"]

    def clean_last_day(self) -> date | None:
        day: date | None = self.cleaned_data["last_day"]
        if day and day < timezone.localdate():
            raise forms.ValidationError("That day is over, so the token would never work.")
        return day


def _offer_to_revoke(label: str, tokens: list[AnalystToken]) -> forms.BooleanField:
    labels = ", ".join(f"“{token.label}”" for token in tokens)
    advice = "They own {}. A token that is kept goes on reading this study's data."
    return forms.BooleanField(
        label=label, required=False, initial=True, help_text=format_html(advice, labels)
    )
