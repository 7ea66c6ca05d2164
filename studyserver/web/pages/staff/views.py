"""A study's staff and its analyst tokens."""

from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from studyserver.access.staff.invitations import VALID_DAYS, invitations_open, member_invite
from studyserver.access.staff.services import member_add, member_change, member_remove
from studyserver.access.studies.services import analyst_token_create
from studyserver.core.credentials import tokens_revoke
from studyserver.core.errors import ConflictError
from studyserver.web.pages.staff.forms import NewMemberForm, RightsForm, TokenForm
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import confirmation, done, page, shown_once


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
        tokens=member.study.analyst_tokens.order_by("-pk"),
    )


@study_page(COORDINATORS)
def staff_add(request: HttpRequest, member: Member) -> HttpResponse:
    form = NewMemberForm(request.POST or None, member=member)
    if form.is_valid():
        rights = dict(form.cleaned_data)
        username = rights.pop("username")
        user = User.objects.filter(username__iexact=username).first()
        if user is None:
            secret = member_invite(study=member.study, username=username, by=member.user, **rights)
            return shown_once(
                request,
                member,
                f"Invited {username} as {_describe(**rights)}.",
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


@study_page(COORDINATORS)
def staff_change(request: HttpRequest, member: Member, membership_id: int) -> HttpResponse:
    membership = get_object_or_404(member.study.memberships, pk=membership_id)
    rights = {name: getattr(membership, name) for name in RightsForm.base_fields}
    form = RightsForm(request.POST or None, member=member, initial=rights)
    if form.is_valid():
        try:
            member_change(membership=membership, **form.cleaned_data)
        except ConflictError as refusal:
            form.add_error("role", str(refusal))
        else:
            what = f"Made {membership.user} {_describe(**form.cleaned_data)}."
            response = done(request, member, what, "staff")
            return redirect("admin:index") if membership.user == member.user else response
    return _form_page(request, member, f"Rights of {membership.user}", form, "Save")


@study_page(COORDINATORS)
def staff_remove(request: HttpRequest, member: Member, membership_id: int) -> HttpResponse:
    membership = get_object_or_404(member.study.memberships, pk=membership_id)
    if request.method != "POST":
        intro = "They lose access to this study at once. Their account and their work stay."
        question = f"Remove {membership.user}?"
        return confirmation(request, member, question, tab="staff", intro=intro, submit="Remove")
    try:
        member_remove(membership=membership)
    except ConflictError as refusal:
        messages.error(request, str(refusal))
        return redirect(member.url("staff"))
    response = done(request, member, f"Removed {membership.user} from the staff.", "staff")
    return redirect("admin:index") if membership.user == member.user else response


@study_page(COORDINATORS)
@require_POST
def invitation_cancel(request: HttpRequest, member: Member, invitation_id: int) -> HttpResponse:
    invitation = get_object_or_404(invitations_open(), study=member.study, pk=invitation_id)
    tokens_revoke(member.study.invitations.filter(pk=invitation.pk))
    return done(request, member, f"Cancelled the invitation of {invitation.username}.", "staff")


@study_page(COORDINATORS)
def token_add(request: HttpRequest, member: Member) -> HttpResponse:
    form = TokenForm(request.POST or None)
    if not form.is_valid():
        return _form_page(request, member, "New analyst token", form, "Make the token")
    token, secret = analyst_token_create(study=member.study, **form.cleaned_data)
    address = request.build_absolute_uri(reverse("api:list_runs", args=[member.study.slug]))
    return shown_once(
        request,
        member,
        f"Made the analyst token “{token.label}”.",
        tab="staff",
        secret=secret,
        advice=f"Send it as “Authorization: Bearer TOKEN” to {address}",
    )


@study_page(COORDINATORS)
def token_revoke(request: HttpRequest, member: Member, token_id: int) -> HttpResponse:
    token = get_object_or_404(member.study.analyst_tokens, pk=token_id)
    if request.method != "POST":
        intro = "Scripts that use this token stop working at once."
        question = f"Revoke “{token.label}”?"
        return confirmation(request, member, question, tab="staff", intro=intro, submit="Revoke")
    tokens_revoke(member.study.analyst_tokens.filter(pk=token.pk))
    return done(request, member, f"Revoked the analyst token “{token.label}”.", "staff")


def _describe(*, role: str, sees_names: bool, may_reanalyse: bool) -> str:
    names = f"{role}, {'with' if sees_names else 'without'} the right to see names"
    return f"{names}, and with the right to start reanalyses" if may_reanalyse else names


def _form_page(
    request: HttpRequest, member: Member, title: str, form: object, submit: str
) -> HttpResponse:
    details = {"form": form, "submit": submit, "back": member.url("staff")}
    return page(request, member, "study/form.html", title=title, tab="staff", **details)
