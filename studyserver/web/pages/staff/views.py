"""A study's staff and its analyst tokens."""

from django.contrib import messages
from django.contrib.auth.models import User
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.utils.formats import date_format
from django.views.decorators.http import require_POST

from studyserver.access.staff.invitations import VALID_DAYS, invitations_open, member_invite
from studyserver.access.staff.models import Membership
from studyserver.access.staff.second_factor import accounts_with_a_device
from studyserver.access.staff.services import (
    member_add,
    member_change,
    member_remove,
    owned_tokens_settle,
)
from studyserver.access.studies.models import AnalystToken
from studyserver.access.studies.services import analyst_token_create, analyst_tokens_working
from studyserver.core.credentials import tokens_revoke
from studyserver.core.errors import ConflictError
from studyserver.web.pages.staff.forms import (
    ChangeRightsForm,
    NewMemberForm,
    RemovalForm,
    RightsForm,
    TokenForm,
)
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import confirmation, done, page, shown_once, unchanged

GONE = "That person has already been removed from the staff."


@study_page(COORDINATORS)
def staff(request: HttpRequest, member: Member) -> HttpResponse:
    return page(
        request,
        member,
        "study/staff/list.html",
        title="Staff",
        tab="staff",
        memberships=member.study.memberships.select_related("user").order_by("user__username"),
        invitations=invitations_open().filter(study=member.study).order_by("username"),
        tokens=member.study.analyst_tokens.select_related("owner").order_by("-pk"),
        with_second_factor=accounts_with_a_device(),
        staff_ids=set(member.study.memberships.values_list("user", flat=True)),
    )


@study_page(COORDINATORS, exclusive=True)
def staff_add(request: HttpRequest, member: Member) -> HttpResponse:
    form = NewMemberForm(request.POST or None, member=member)
    if form.is_valid():
        rights = dict(form.cleaned_data)
        username = rights.pop("username")
        user = User.objects.filter(username__iexact=username).first()
        if user is None:
            earlier = invitations_open().filter(study=member.study, username__iexact=username)
            replaced = " The earlier link no longer works." * earlier.exists()
            secret = member_invite(study=member.study, username=username, by=member.user, **rights)
            return shown_once(
                request,
                member,
                f"Invited {username} as {_describe(**rights)}.{replaced}",
                tab="staff",
                secret=request.build_absolute_uri(reverse("join", args=[secret])),
                advice=f"Send the link to that person alone. It works once, for {VALID_DAYS} days.",
            )
        try:
            member_add(study=member.study, user=user, **rights)
        except ConflictError as refusal:
            form.add_error("username", str(refusal))
        else:
            return done(request, member, f"Added {user} as {_describe(**rights)}.", "staff")
    return _form_page(request, member, "Add a member", form, "Add")


@study_page(COORDINATORS, exclusive=True)
def staff_change(request: HttpRequest, member: Member, membership_id: int) -> HttpResponse:
    if (membership := _membership(member, membership_id)) is None:
        return unchanged(request, member, GONE, "staff")
    tokens = _tokens_of(membership)
    form = ChangeRightsForm(
        request.POST or None, member=member, membership=membership, tokens=tokens
    )
    if form.is_valid():
        rights = {name: form.cleaned_data[name] for name in RightsForm.base_fields}
        if rights == form.initial:
            why = f"{membership.user} has these rights already."
            return unchanged(request, member, why, "staff")
        try:
            member_change(membership=membership, **rights)
        except ConflictError as refusal:
            form.add_error("role", str(refusal))
        else:
            what = f"Made {membership.user} {_describe(**rights)}."
            return _changed(request, member, membership, what, form, tokens if form.demotes else [])
    return _form_page(request, member, f"Rights of {membership.user}", form, "Save")


@study_page(COORDINATORS, exclusive=True)
def staff_remove(request: HttpRequest, member: Member, membership_id: int) -> HttpResponse:
    if (membership := _membership(member, membership_id)) is None:
        return unchanged(request, member, GONE, "staff")
    tokens = _tokens_of(membership)
    form = RemovalForm(request.POST if request.method == "POST" else None, tokens=tokens)
    if not form.is_valid():
        intro = "They lose access to this study at once. Their account and their work stay."
        question = f"Remove {membership.user}?"
        return _form_page(request, member, question, form, "Remove", intro=intro, danger=True)
    try:
        member_remove(membership=membership)
    except ConflictError as refusal:
        messages.error(request, str(refusal))
        return redirect(member.url("staff"))
    what = f"Removed {membership.user} from the staff."
    return _changed(request, member, membership, what, form, tokens)


@study_page(COORDINATORS, exclusive=True)
@require_POST
def invitation_cancel(request: HttpRequest, member: Member, invitation_id: int) -> HttpResponse:
    name = get_object_or_404(member.study.invitations, pk=invitation_id).username
    if tokens_revoke(member.study.invitations.filter(pk=invitation_id)):
        return done(request, member, f"Cancelled the invitation of {name}.", "staff")
    why = f"That invitation of {name} was already cancelled or replaced."
    if member.study.memberships.filter(user__username__iexact=name).exists():
        why = f"{name} has joined already. Use Remove to take their access away."
    return unchanged(request, member, why, "staff")


@study_page(COORDINATORS)
def token_add(request: HttpRequest, member: Member) -> HttpResponse:
    form = TokenForm(request.POST or None, member=member)
    if not form.is_valid():
        return _form_page(request, member, "New analyst token", form, "Make the token")
    token, secret = analyst_token_create(study=member.study, **form.cleaned_data)
    address = request.build_absolute_uri(reverse("api:list_runs", args=[member.study.slug]))
    last_day = form.cleaned_data["last_day"]
    expiry = f"to expire after {date_format(last_day, 'j M Y')}" if last_day else "with no expiry"
    return shown_once(
        request,
        member,
        f"Made the analyst token “{token.label}” for {token.owner}, {expiry}.",
        tab="staff",
        secret=secret,
        advice=f"Send it as “Authorization: Bearer TOKEN” to {address}",
    )


@study_page(COORDINATORS)
def token_revoke(request: HttpRequest, member: Member, token_id: int) -> HttpResponse:
    token = get_object_or_404(member.study.analyst_tokens, pk=token_id)
    if request.method != "POST" and token.revoked_at is None:
        intro = "Scripts that use this token stop working at once."
        question = f"Revoke “{token.label}”?"
        return confirmation(request, member, question, tab="staff", intro=intro, submit="Revoke")
    if not tokens_revoke(member.study.analyst_tokens.filter(pk=token.pk)):
        return unchanged(request, member, f"“{token.label}” was revoked already.", "staff")
    return done(request, member, f"Revoked the analyst token “{token.label}”.", "staff")


def _membership(member: Member, membership_id: int) -> Membership | None:
    """The membership, or None if it has been removed. Another study's is not found."""
    if not Membership.objects.filter(pk=membership_id).exists():
        return None
    return get_object_or_404(member.study.memberships, pk=membership_id)


def _tokens_of(membership: Membership) -> list[AnalystToken]:
    return list(analyst_tokens_working(owner=membership.user).filter(study=membership.study))


def _changed(
    request: HttpRequest,
    member: Member,
    membership: Membership,
    what: str,
    form: Form,
    tokens: list[AnalystToken],
) -> HttpResponse:
    """Report a change of someone's access, and revoke or keep `tokens` as the form says."""
    response = done(request, member, what, "staff")
    revoke = form.cleaned_data.get("revoke_tokens", False)
    for note in owned_tokens_settle(tokens=tokens, revoke=revoke, by=member.user):
        messages.success(request, note)
    return redirect("admin:index") if membership.user == member.user else response


def _describe(*, role: str, sees_names: bool, may_reanalyse: bool) -> str:
    names = f"{role}, {'with' if sees_names else 'without'} the right to see names"
    return f"{names}, and with the right to start reanalyses" if may_reanalyse else names


def _form_page(
    request: HttpRequest, member: Member, title: str, form: Form, submit: str, **more: object
) -> HttpResponse:
    details = {"form": form, "submit": submit, "back": member.url("staff")} | more
    return page(request, member, "study/form.html", title=title, tab="staff", **details)
