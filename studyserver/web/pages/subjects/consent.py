from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404

from studyserver.planning.subjects import services
from studyserver.planning.subjects.documents import consent_document_create, consent_document_edit
from studyserver.planning.subjects.models import ConsentDocument, Subject
from studyserver.planning.subjects.selectors import consent_documents_in_force
from studyserver.web.pages.subjects.consent_forms import ConsentForm, DateForm, DocumentForm
from studyserver.web.pages.subjects.shared import find_subject, refusals_on, subject_form
from studyserver.web.site.access import COORDINATORS, LAB, Member, study_page
from studyserver.web.site.pages import done, page

TAB = "consent_documents"


@study_page(LAB)
def documents(request: HttpRequest, member: Member) -> HttpResponse:
    counted = member.study.consent_documents.annotate(
        n_subjects=Count("consents__subject", distinct=True)
    )
    return page(
        request,
        member,
        "study/subjects/documents.html",
        title="Consent documents",
        tab=TAB,
        documents=counted.order_by("-version"),
        in_force=consent_documents_in_force(member.study),
    )


@study_page(LAB)
def document(request: HttpRequest, member: Member, document_id: int) -> HttpResponse:
    found = get_object_or_404(member.study.consent_documents, pk=document_id)
    return page(
        request,
        member,
        "study/subjects/document.html",
        title=str(found),
        tab=TAB,
        document=found,
        frozen=found.consents.exists(),
    )


@study_page(COORDINATORS)
def document_add(request: HttpRequest, member: Member) -> HttpResponse:
    newest = member.study.consent_documents.first()
    wording = {"title": newest.title, "text": newest.text} if newest else {}
    form = DocumentForm(request.POST or None, initial=wording)
    if newest is None:
        del form.fields["requires_reconsent"]
    if form.is_valid():
        added = consent_document_create(study=member.study, **form.cleaned_data)
        return _saved(request, member, added)
    return _document_form(request, member, form, "New version" if newest else "Consent document")


@study_page(COORDINATORS)
def document_edit(request: HttpRequest, member: Member, document_id: int) -> HttpResponse:
    found = get_object_or_404(member.study.consent_documents, pk=document_id)
    title, form = f"Edit {found}", DocumentForm(request.POST or None, instance=found)
    if form.is_valid():
        saved = consent_document_edit(document=found, **form.cleaned_data)
        return _saved(request, member, saved)
    return _document_form(request, member, form, title)


@study_page(LAB)
def record(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    return _record(request, member, [find_subject(member, subject_id)], "subject", subject_id)


@study_page(LAB)
def record_selected(request: HttpRequest, member: Member) -> HttpResponse:
    """Record consent for the subjects who were ticked in the list."""
    ticked = [one for one in request.GET.getlist("subject") if one.isdecimal() and len(one) < 19]
    if subjects := list(member.study.subjects.filter(pk__in=ticked)):
        return _record(request, member, subjects, "subjects")
    messages.warning(request, "Tick the subjects who have consented first.")
    return HttpResponseRedirect(member.url("subjects"))


@study_page(LAB)
def revoke(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject, form = find_subject(member, subject_id), DateForm(request.POST or None)
    if form.is_valid():
        with refusals_on(form):
            services.consent_revoke(subject=subject, actor=member.user, **form.cleaned_data)
            what = f"Recorded that {subject} revoked consent."
            return done(request, member, what, "subject", subject.pk)
    return subject_form(
        request,
        member,
        subject,
        title=f"Revoke the consent of {subject}",
        form=form,
        intro="No session starts until they consent again. Their visits stay booked and their "
        "data is kept. If they are leaving for good, withdraw them instead.",
        submit="Revoke consent",
        danger=True,
    )


def _record(
    request: HttpRequest, member: Member, subjects: list[Subject], then: str, *arguments: object
) -> HttpResponse:
    form = ConsentForm(request.POST or None, study=member.study)
    codes = ", ".join(subject.code for subject in subjects)
    if form.is_valid():
        with refusals_on(form):
            for subject in subjects:
                services.consent_record(subject=subject, actor=member.user, **form.cleaned_data)
            version = form.cleaned_data["document"].version
            what = f"Recorded consent to version {version} for {codes}."
            return done(request, member, what, then, *arguments)
    return page(
        request,
        member,
        "study/subjects/consent.html",
        title="Record consent",
        tab="subjects",
        form=form,
        has_document=member.study.consent_documents.exists(),
        intro=f"For {codes}. Record it only once you hold the signed form.",
        submit="Record consent",
        back=member.url(then, *arguments),
    )


def _saved(request: HttpRequest, member: Member, saved: ConsentDocument) -> HttpResponse:
    what = f"Saved version {saved.version} of the consent document."
    if saved.requires_reconsent:
        what += " Consent to earlier versions no longer counts."
    return done(request, member, what, TAB)


def _document_form(
    request: HttpRequest, member: Member, form: DocumentForm, title: str
) -> HttpResponse:
    return page(
        request,
        member,
        "study/form.html",
        title=title,
        tab=TAB,
        form=form,
        intro="A version is frozen once somebody consents to it. After that, saving makes a new "
        "version.",
        back=member.url(TAB),
    )
