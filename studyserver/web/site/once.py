"""Make a form that is sent twice act once, and give the second sending the first one's reply.

A double click, a reload and a browser's retry all send the same form id with the same contents.
A reply is kept if it is a redirect, or is marked by `replayable`. Any other page must have
changed nothing, and is simply made again.
"""

import hashlib
import json
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from django.contrib import admin, messages
from django.contrib.auth import login
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.shortcuts import render
from django.template.response import SimpleTemplateResponse
from django.utils.cache import add_never_cache_headers
from django.utils.safestring import SafeData, SafeString

from studyserver.access.staff.second_factor import device_of
from studyserver.core.errors import ConflictError
from studyserver.core.receipts.services import Sending
from studyserver.web.site.form_tags import FORM_ID
from studyserver.web.site.verification import page_owed

View = Callable[..., HttpResponseBase]
Reply = TypeVar("Reply", bound=HttpResponse)

OUTDATED_TOKEN = "CSRF token from POST incorrect."  # Django says so once the origin has passed.


def replayable(response: Reply) -> Reply:
    """Mark a page that reports a change without redirecting, such as one with a new secret."""
    vars(response)["is_replayable"] = True
    return response


def acts_once(view: View) -> View:
    @wraps(view)
    def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if (sending := _sending(request)) is None:
            return view(request, *args, **kwargs)
        try:
            if (first := sending.claim()) is not None:
                return _replay(request, first) or view(request, *args, **kwargs)
        except ConflictError as refusal:
            return _notice(request, "Sent already", str(refusal), refusal.status)
        reply = None
        try:
            session_key, n_messages = request.session.session_key, len(_messages(request))
            response = view(request, *args, **kwargs)
            reply = _kept_of(request, response, session_key, n_messages)
            return response
        finally:
            if reply:
                sending.finish(reply)
            else:
                sending.abandon()

    return guarded


def csrf_failure(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Logging in changes the token, so that is how a second sending of such a form arrives.

    No other failure gets a reply again, or another site could log a browser in to its own account.
    """
    try:
        sending = _sending(request) if reason == OUTDATED_TOKEN else None
        if sending and (first := sending.reply()) and (response := _replay(request, first)):
            return response
    except ConflictError as refusal:
        return _notice(request, "Sent already", str(refusal), refusal.status)
    advice = (
        "The form was opened before you last logged in, or the browser refuses cookies. Go back, "
        "copy what you typed, and reload the page."
    )
    return _notice(request, "Nothing was saved", advice, 403)


def _sending(request: HttpRequest) -> Sending | None:
    if request.method != "POST" or not request.POST.get(FORM_ID):
        return None
    identity = hashlib.sha256(json.dumps([request.get_full_path(), *request.POST.lists()]).encode())
    for field, files in request.FILES.lists():
        for file in files:
            identity.update(json.dumps([field, file.name, file.size]).encode())
            for chunk in file.chunks():
                identity.update(chunk)
            file.seek(0)
    return Sending(identity.digest())


def _messages(request: HttpRequest) -> list[tuple[int, str, bool]]:
    """The level and text of each waiting message, and whether it is HTML. They go on waiting."""
    storage: Any = messages.get_messages(request)
    waiting = [(one.level, str(one), isinstance(one.message, SafeData)) for one in storage]
    storage.used = False
    return waiting


def _kept_of(
    request: HttpRequest, response: HttpResponseBase, session_key: str | None, n_messages: int
) -> bytes | None:
    """What is needed to give this reply again, or None if it is not one to keep."""
    user, redirects = request.user, response.status_code == 302
    if not (isinstance(user, User) and isinstance(response, HttpResponse)):
        return None
    if not vars(response).get("is_replayable", redirects):
        return None
    if isinstance(response, SimpleTemplateResponse):
        response.render()
    logged_in = request.session.session_key != session_key
    kept = {
        "user": user.pk,
        "password": User.objects.get(pk=user.pk).get_session_auth_hash() if logged_in else None,
        "location": response.get("Location"),
        "content": response.content.decode(),
        "messages": _messages(request)[n_messages:] if redirects else [],
    }
    return json.dumps(kept).encode()


def _replay(request: HttpRequest, reply: bytes) -> HttpResponse | None:
    """The first reply again, if this sender may have it.

    A browser drops the reply to the first of two clicks, and with it any new login cookie. So a
    form that held a password and logged its sender in does so again. That never stands in for
    a second factor, and a page, which may hold a secret, is kept from a session that owes one.
    """
    kept = json.loads(reply)
    if request.user.pk != kept["user"]:
        user = User.objects.filter(pk=kept["user"], is_active=True).first()
        if user is None or user.get_session_auth_hash() != kept["password"]:
            return None
        login(request, user)
    if not kept["location"] and page_owed(request, device_of(cast(User, request.user))):
        return None
    waiting = _messages(request)
    for level, text, is_html in kept["messages"]:
        if (level, text, is_html) not in waiting:
            messages.add_message(request, level, SafeString(text) if is_html else text)
    location = kept["location"]
    response = HttpResponseRedirect(location) if location else HttpResponse(kept["content"])
    add_never_cache_headers(response)
    return response


def _notice(request: HttpRequest, title: str, text: str, status: int) -> HttpResponse:
    context = {"title": title, "refusal": text, "site_header": admin.site.site_header}
    return render(request, "admin/wait.html", context, status=status)
