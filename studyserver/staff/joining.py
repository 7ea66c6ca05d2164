"""The page behind an invitation or the set-up link. The link is all the proof that it asks for."""

from django.contrib import admin
from django.contrib.auth import login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from studyserver.errors import RefusalError
from studyserver.staff.forms import JoinForm
from studyserver.staff.invitations import invitation_accept, invitation_find


@never_cache
@sensitive_post_parameters()
def join(request: HttpRequest, secret: str) -> HttpResponse:
    context = admin.site.each_context(request)
    try:
        invitation = invitation_find(secret=secret)
        form = JoinForm(request.POST or None, invitation=invitation)
        if form.is_valid():
            user = form.save(commit=False)
            invitation_accept(invitation=invitation, user=user)
            login(request, user)
            return redirect("admin:index")
    except RefusalError as refusal:
        context |= {"title": "This link does not work", "refusal": refusal}
        return render(request, "admin/join.html", context, status=refusal.status)
    title = f"Join {invitation.study}" if invitation.study else "Welcome to Oddball"
    context |= {"title": title, "form": form, "invitation": invitation}
    return render(request, "admin/join.html", context)
