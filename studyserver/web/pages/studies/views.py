from typing import cast

from django.contrib import admin
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from studyserver.access.staff.models import Role
from studyserver.access.staff.services import member_add
from studyserver.access.studies.models import Study
from studyserver.access.studies.services import study_create
from studyserver.pipeline.actions.curation import study_rules_apply
from studyserver.web.pages.studies.forms import RULES, NewStudyForm, SettingsForm
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import done, page, unchanged


def study_add(request: HttpRequest) -> HttpResponse:
    user = cast(User, request.user)
    if not user.has_perm("studies.add_study"):
        raise PermissionDenied("An administrator can give you the right to create studies.")
    form = NewStudyForm(request.POST or None)
    if form.is_valid():
        try:
            with transaction.atomic():
                study = study_create(**form.cleaned_data)
                member_add(study=study, user=user, role=Role.COORDINATOR, sees_names=True)
                member = Member(user, study, Role.COORDINATOR, sees_names=True)
                return done(request, member, "Created the study.", "overview")
        except (IntegrityError, ValidationError):  # Another request took it since the form's check.
            form.add_error("slug", "A study with this short name has just been created.")
    context = admin.site.each_context(request) | {"title": "New study", "form": form}
    return render(request, "admin/new_study.html", context)


@study_page(COORDINATORS, exclusive=True)
def study_settings(request: HttpRequest, member: Member) -> HttpResponse:
    # A form writes to its instance even when it is refused, and the page's frame shows the study.
    form = SettingsForm(request.POST or None, instance=Study.objects.get(pk=member.study.pk))
    if not form.is_valid():
        return page(request, member, "study/form.html", title="Settings", tab="settings", form=form)
    if not form.has_changed():
        return unchanged(request, member, "These are the study's settings already.", "settings")
    study = form.save()
    if set(RULES) & set(form.changed_data):
        study_rules_apply(study=study)
    what = f"Saved the study's settings. Changed: {form.changes()}."
    return done(request, member, what, "settings")
