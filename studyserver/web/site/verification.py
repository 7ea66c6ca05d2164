"""Keeps a session out of the admin until it has shown the second factor that its account needs.

The check is made at each request and not at login, so it holds however the session began, and
whatever has changed since.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from django.contrib.auth import logout
from django.contrib.auth.models import User
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponseBase
from django.urls import reverse
from django_otp import DEVICE_ID_SESSION_KEY
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.access.staff.second_factor import device_of, is_required_of
from studyserver.web.site.known_browsers import browser_id, browser_remember

View = Callable[..., HttpResponseBase]

LOGIN, CODE, SETUP = "admin:login", "second_factor:code", "second_factor:setup"


def page_owed(request: HttpRequest, device: TOTPDevice | None) -> str | None:
    """The page that a logged-in session must pass before any other, given its account's device."""
    shown = request.session.get(DEVICE_ID_SESSION_KEY)
    if device is not None:
        return None if shown == device.persistent_id else CODE
    if shown is not None:  # It was reset, and this session may be on the phone that was lost.
        return LOGIN
    return SETUP if is_required_of(cast(User, request.user)) else None


def session_verify(request: HttpRequest, device: TOTPDevice) -> None:
    """Note that the session has shown this device's code.

    It is saved at once and keeps its key, so the second request of a double click finds it so.
    """
    request.session[DEVICE_ID_SESSION_KEY] = device.persistent_id
    request.session.save()


def login_note(request: HttpRequest, response: HttpResponseBase) -> None:
    """Remember the browser, if its session has shown all that the account needs."""
    if isinstance(user := request.user, User):
        device = device_of(user)
        if page_owed(request, device) is None:
            browser_remember(request, response, user, device)


def verified_only(view: View) -> View:
    """Wrap a view that only logged-in accounts reach."""

    @wraps(view)
    def gated(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        page = request.resolver_match.view_name if request.resolver_match else None
        if page == "admin:logout":
            return view(request, *args, **kwargs)
        user = cast(User, request.user)
        device = device_of(user)
        owed = page_owed(request, device)
        if owed not in (None, page):
            if owed == LOGIN:
                logout(request)
            detour = redirect_to_login(request.get_full_path(), reverse(owed))
            vars(detour)["is_replayable"] = False  # The form did not act, and may be sent again.
            return detour
        response = view(request, *args, **kwargs)
        if owed is None and not browser_id(request, user, device):
            browser_remember(request, response, user, device)
        return response

    return gated
