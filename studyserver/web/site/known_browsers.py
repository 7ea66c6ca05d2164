"""A signed cookie by which a browser shows that an account has logged in with it.

It opens nothing. It only gives the browser its own counts of wrong passwords and codes.
"""

from django.conf import settings
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponseBase
from django.urls import reverse
from django_otp.plugins.otp_totp.models import TOTPDevice

from studyserver.core.credentials import digest_of
from studyserver.core.throttling.rules import BROWSER_KNOWN_FOR


def browser_id(request: HttpRequest, user: User, device: TOTPDevice | None) -> str:
    """The browser's id, or "" if the account does not know it."""
    salt = _salt(user, device)
    return request.get_signed_cookie(_name(user), "", salt, BROWSER_KNOWN_FOR) or ""


def browser_remember(
    request: HttpRequest, response: HttpResponseBase, user: User, device: TOTPDevice | None
) -> None:
    """Give the cookie to a browser that has fully logged in, or renew the one that it has.

    A new id follows from the session, so dropping the cookie earns no fresh attempts.
    """
    new_id = f"browser-{digest_of(request.session.session_key or '')[:16]}"
    response.set_signed_cookie(
        _name(user),
        browser_id(request, user, device) or new_id,
        _salt(user, device),
        max_age=BROWSER_KNOWN_FOR,
        path=reverse("admin:index"),
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Lax",
    )


def _name(user: User) -> str:
    """Each account has its own cookie, since a lab's computer is shared."""
    return f"browser-{user.pk}"


def _salt(user: User, device: TOTPDevice | None) -> str:
    """Changes with the password and with the second factor, which ends the earlier cookies."""
    return f"{user.get_session_auth_hash()}:{device.pk if device else ''}"
