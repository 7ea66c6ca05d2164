from base64 import b32encode
from collections.abc import Callable
from functools import wraps
from textwrap import wrap
from typing import Any, cast

import segno
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables
from django_otp import DEVICE_ID_SESSION_KEY
from django_otp.plugins.otp_totp.models import TOTPDevice, default_key

from studyserver.access.staff import second_factor
from studyserver.core.errors import ConflictError, TooManyError, UnauthorisedError
from studyserver.web.pages.second_factor.forms import ChangeForm, CodeForm, SetupForm
from studyserver.web.site.known_browsers import browser_id
from studyserver.web.site.once import replayable
from studyserver.web.site.throttled import wait_page
from studyserver.web.site.verification import login_note, page_owed, session_verify

STATUS, ACCOUNTS = "second_factor:status", "admin:auth_user_changelist"
# In the session, so that two tabs show the same key and no other browser ever sees it.
NEW_KEY = "second_factor_new_key"

View = Callable[..., HttpResponse]


def _account_page(after_conflict: str = STATUS) -> Callable[[View], View]:
    """Call `view(request, user, ...)`, keep its secrets out of error reports, and show refusals."""

    def decorate(view: View) -> View:
        @wraps(view)
        @sensitive_post_parameters()
        @sensitive_variables()
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponse:
            try:
                return view(request, cast(User, request.user), **arguments)
            except TooManyError as refusal:
                return wait_page(request, refusal)
            except ConflictError as refusal:
                messages.warning(request, f"{refusal} Nothing was changed.")
                return redirect(after_conflict)

        return guarded

    return decorate


@_account_page()
def status(request: HttpRequest, user: User) -> HttpResponse:
    device = second_factor.device_of(user)
    return _page(
        request,
        "status",
        "Second factor",
        set_up_at=device and device.created_at,
        n_left=device and second_factor.recovery_codes_left(device),
        required=second_factor.is_required_of(user),
    )


@_account_page()
def code(request: HttpRequest, user: User) -> HttpResponse:
    device = second_factor.device_of(user)
    if device is None or page_owed(request, device) is None:
        return HttpResponseRedirect(_next(request, "admin:index"))
    form = CodeForm(request.POST or None)
    if form.is_valid():
        typed, browser = form.cleaned_data["code"], browser_id(request, user, device)
        try:
            recovered = second_factor.code_spend(device=device, typed=typed, browser=browser)
        except UnauthorisedError as refusal:
            form.add_error("code", str(refusal))
        else:
            session_verify(request, device)
            if recovered:
                n_left = second_factor.recovery_codes_left(device)
                messages.warning(
                    request,
                    f"You used a recovery code, and have {n_left} left. "
                    "Under “Second factor” you can make new ones, or move to another app.",
                )
            response = HttpResponseRedirect(_next(request, "admin:index"))
            login_note(request, response)
            return response
    intro = (
        "Type the six-digit code from your authenticator app, or one of your recovery codes. "
        "If you have lost both, ask the server's administrator to reset your second factor."
    )
    return _page(request, "form", "Enter your code", form=form, intro=intro, submit="Log in")


@_account_page()
def setup(request: HttpRequest, user: User) -> HttpResponse:
    old = second_factor.device_of(user)
    if request.POST and old and request.POST.get("device_id") != str(old.pk):
        raise ConflictError("changed", "Your second factor has been set up already.")
    key = request.session.setdefault(NEW_KEY, default_key())
    new = TOTPDevice(user=user, name="Authenticator app", key=key)
    form = SetupForm(request, old, new=new)
    if form.is_valid():
        replaces = form.cleaned_data["device_id"]
        codes = second_factor.device_confirm(device=new, step=form.step, replaces=replaces)
        del request.session[NEW_KEY]
        session_verify(request, new)
        response = _codes_page(request, "Your second factor is set up.", codes)
        login_note(request, response)
        return response
    owed = page_owed(request, old)
    return _page(
        request,
        "setup",
        "Move to another app" if old else "Set up a second factor",
        form=form,
        submit="Confirm",
        back=None if owed else reverse(STATUS),
        replaces=old is not None,
        qr_code=segno.make(new.config_url).svg_data_uri(scale=5, light="#fff"),
        key=" ".join(wrap(b32encode(new.bin_key).decode(), 4)),
    )


@_account_page()
def renew(request: HttpRequest, user: User) -> HttpResponse:
    form = _change_form(request, user)
    if form.is_valid():
        device_id = form.cleaned_data["device_id"]
        codes = second_factor.recovery_codes_renew(user=user, device_id=device_id)
        return _codes_page(request, "Your earlier recovery codes no longer work.", codes)
    intro = "The recovery codes that you have will stop working. Your app is not affected."
    return _question(request, "Make new recovery codes?", form, intro, "Make new codes", STATUS)


@_account_page()
def remove(request: HttpRequest, user: User) -> HttpResponse:
    form = _change_form(request, user)
    if form.is_valid():
        second_factor.device_remove(user=user, device_id=form.cleaned_data["device_id"])
        del request.session[DEVICE_ID_SESSION_KEY]
        messages.success(request, "Removed your second factor.")
        return redirect(STATUS)
    intro = "Your password alone will open your account. Your other browsers will be logged out."
    return _question(request, "Remove your second factor?", form, intro, "Remove", STATUS)


@_account_page(ACCOUNTS)
def reset(request: HttpRequest, user: User, account_id: int) -> HttpResponse:
    """An administrator's page, which is mounted among the accounts' pages."""
    owner = get_object_or_404(User, pk=account_id)
    form = _change_form(request, owner)
    if form.is_valid():
        second_factor.device_reset(user=owner, device_id=form.cleaned_data["device_id"], by=user)
        messages.success(request, f"Reset the second factor of {owner}.")
        return redirect(ACCOUNTS)
    intro = (
        "Their app and recovery codes stop working, and they are logged out. Whoever has their "
        "password can then get in, so first make sure that it is they who ask."
    )
    return _question(
        request, f"Reset the second factor of {owner}?", form, intro, "Reset", ACCOUNTS
    )


def _change_form(request: HttpRequest, owner: User) -> ChangeForm:
    if (device := second_factor.device_of(owner)) is None:
        raise ConflictError("no-device", f"{owner} has no second factor.")
    return ChangeForm(request, device)


def _next(request: HttpRequest, otherwise: str) -> str:
    """The address that the session was on its way to, if that is on this server."""
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    return wanted if is_ours else reverse(otherwise)


def _codes_page(request: HttpRequest, what: str, codes: list[str]) -> HttpResponse:
    details = {"what": what, "codes": "\n".join(codes), "back": _next(request, STATUS)}
    return replayable(_page(request, "codes", "Keep these recovery codes", **details))


def _question(
    request: HttpRequest, title: str, form: ChangeForm, intro: str, submit: str, back: str
) -> HttpResponse:
    details = {"form": form, "intro": intro, "submit": submit, "back": reverse(back)}
    return _page(request, "form", title, danger=True, **details)


def _page(request: HttpRequest, template: str, title: str, **details: Any) -> HttpResponse:
    context = admin.site.each_context(request) | {"title": title} | details
    return render(request, f"admin/second_factor/{template}.html", context)
