"""The admin's forms that take a password, and the page that says when to try again."""

from contextlib import AbstractContextManager
from typing import Any, cast

from django.contrib.admin.forms import AdminAuthenticationForm, AdminPasswordChangeForm
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import add_never_cache_headers

from studyserver.access.staff.second_factor import device_of
from studyserver.core.errors import NotFoundError, TooManyError
from studyserver.core.throttling.addresses import client_address
from studyserver.core.throttling.rules import LINK, PASSWORD_CHANGE, Counter, account_key
from studyserver.core.throttling.services import attempt, login_attempt
from studyserver.web.site.known_browsers import browser_id


class LoginForm(AdminAuthenticationForm):
    def clean(self) -> dict[str, Any]:
        if self.errors:  # A field is missing, so no password is tried.
            return self.cleaned_data
        request, username = cast(HttpRequest, self.request), self.cleaned_data["username"]
        user = User.objects.filter(username=username).first()
        with login_attempt(
            username=username,
            address=client_address(request),
            browser=browser_id(request, user, device_of(user)) if user else "",
            wrong=ValidationError,
        ):
            return super().clean()


class PasswordForm(AdminPasswordChangeForm):
    """Throttles the password change, so that a browser left logged in can't be used to guess it."""

    def clean_old_password(self) -> str:
        with attempt(Counter(PASSWORD_CHANGE, account_key(self.user)), wrong=ValidationError):
            return super().clean_old_password()


def link_attempt(request: HttpRequest) -> AbstractContextManager[None]:
    return attempt(Counter(LINK, address=client_address(request)), wrong=NotFoundError)


def wait_page(request: HttpRequest, refusal: TooManyError) -> HttpResponse:
    context = {"title": "Too many attempts", "site_header": "Oddball", "site_title": "Oddball"}
    response = render(request, "admin/wait.html", context | {"refusal": refusal}, status=429)
    response["Retry-After"] = refusal.retry_after_s
    add_never_cache_headers(response)
    return response
