"""The page behind an invitation or the set-up link.

It needs no login: the link is the credential.
"""

from django.contrib import admin
from django.contrib.auth import login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from studyserver.access.staff.invitations import invitation_accept, invitation_find
from studyserver.core.errors import RefusalError, TooManyError
from studyserver.core.throttling.addresses import client_address
from studyserver.core.throttling.services import address_note
from studyserver.web.pages.staff.forms import JoinForm
from studyserver.web.site.once import acts_once
from studyserver.web.site.throttled import link_attempt, wait_page


@never_cache
@sensitive_post_parameters()
@acts_once
def join(request: HttpRequest, secret: str) -> HttpResponse:
    context = admin.site.each_context(request)
    try:
        with link_attempt(request):
            invitation = invitation_find(secret=secret)
        form = JoinForm(request.POST or None, invitation=invitation)
        if form.is_valid():
            user = form.save(commit=False)
            invitation_accept(invitation=invitation, user=user)
            login(request, user)
            address_note(user=user, address=client_address(request))
            return redirect("admin:index")
    except TooManyError as refusal:
        return wait_page(request, refusal)
    except RefusalError as refusal:
        context |= {"title": "This link does not work", "refusal": refusal}
        return render(request, "admin/join.html", context, status=refusal.status)
    title = f"Join {invitation.study}" if invitation.study else "Welcome to Oddball"
    context |= {"title": title, "form": form, "invitation": invitation}
    return render(request, "admin/join.html", context)
