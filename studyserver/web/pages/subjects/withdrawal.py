"""Pages that take a subject, or part of their data, out of the study."""

from django.forms import Form
from django.http import HttpRequest, HttpResponse

from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.withholding import runs_withheld
from studyserver.pipeline.trained_models.sources import models_using
from studyserver.planning.sessions.models import WithheldAnswers
from studyserver.transfer.erasure.services import subject_erase, subject_remove, subject_withdraw
from studyserver.transfer.erasure.withheld import withheld_erase
from studyserver.web.pages.subjects.forms import WithdrawalForm
from studyserver.web.pages.subjects.shared import (
    data_counted,
    find_subject,
    refusals_on,
    subject_form,
    visits_called_off,
    visits_in_words,
)
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import done, unchanged


@study_page(COORDINATORS, exclusive=True)
def withdraw(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    if subject.erased_at:
        return unchanged(request, member, f"{subject} is erased already.", "subject", subject.pk)
    form = WithdrawalForm(request.POST or None, subject=subject)
    if form.is_valid():
        fates = visits_called_off(subject)
        if form.cleaned_data["data_fate"] == "erase":
            subject_erase(subject=subject, actor=member.user)
            what = f"Withdrew {subject} and erased their data."
            if subject.withdrawn_at:
                what = f"Erased the data of {subject}, who had withdrawn."
        elif subject.withdrawn_at:
            why = f"{subject} has withdrawn already."
            return unchanged(request, member, why, "subject", subject.pk)
        else:
            subject_withdraw(subject=subject, actor=member.user)
            what = f"Withdrew {subject}, without erasure."
        return done(request, member, what + fates, "subject", subject.pk)
    return subject_form(
        request,
        member,
        subject,
        "study/subjects/withdraw.html",
        title=f"Withdraw {subject}",
        form=form,
        visits=visits_in_words(subject),
        n_runs=StoredRun.objects.filter(session__subject=subject).count(),
        n_retired=models_using(subject=subject).count(),
        submit="Withdraw",
        danger=True,
    )


@study_page(COORDINATORS, exclusive=True)
def withheld(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    form = Form(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals_on(form):
            erased = data_counted(*withheld_erase(subject=subject))
            what = f"Erased what was withheld of {subject}: {erased}."
            return done(request, member, what, "subject", subject.pk)
    runs = runs_withheld(session__subject=subject).select_related("session")
    answers = WithheldAnswers.objects.filter(session__subject=subject).select_related("session")
    return subject_form(
        request,
        member,
        subject,
        "study/subjects/withheld.html",
        title=f"Withheld data of {subject}",
        form=form,
        runs=runs.order_by("session__visit", "position"),
        answers=answers.order_by("answered_at"),
        submit="Erase it",
        danger=True,
    )


@study_page(COORDINATORS, exclusive=True)
def delete(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    form = Form(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals_on(form):
            subject_remove(subject=subject)
            return done(request, member, f"Deleted subject {subject}.", "subjects")
    return subject_form(
        request,
        member,
        subject,
        title=f"Delete {subject}",
        form=form,
        intro="This is for a subject who was added by mistake. Their code, contact, attributes, "
        "screening and consent go for good, so the study would not know this person again.",
        submit="Delete",
        danger=True,
    )
