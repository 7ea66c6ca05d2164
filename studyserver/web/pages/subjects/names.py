"""The only pages that show who a subject is. Each showing goes into the audit trail."""

from django.http import HttpRequest, HttpResponse
from django.views.decorators.debug import sensitive_post_parameters

from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.planning.subjects.models import Contact, Subject
from studyserver.planning.subjects.selectors import contacts_matching
from studyserver.planning.subjects.services import contact_save
from studyserver.web.pages.subjects.forms import ContactEditForm, NameSearchForm
from studyserver.web.pages.subjects.shared import find_subject, refusals_on, subject_form
from studyserver.web.site.access import COORDINATORS, EVERYONE, Member, study_page
from studyserver.web.site.pages import PAGE_SIZE, done, page


@study_page(EVERYONE, names=True)
def contact(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    return subject_form(
        request,
        member,
        subject,
        "study/subjects/contact.html",
        title=f"Name and contact of {subject}",
        contact=_shown(member, subject),
    )


@study_page(COORDINATORS, names=True, exclusive=True)
@sensitive_post_parameters()
def contact_edit(request: HttpRequest, member: Member, subject_id: int) -> HttpResponse:
    subject = find_subject(member, subject_id)
    if request.method == "POST":
        stored = Contact.objects.filter(subject=subject).first()
        form = ContactEditForm(request.POST, instance=stored or Contact())
        if form.non_field_errors():  # It shows what another editor has saved.
            _shown(member, subject)
    else:
        form = ContactEditForm(instance=_shown(member, subject) or Contact())
    if form.is_valid():
        with refusals_on(form):
            contact_save(subject=subject, **form.cleaned_data)
            what = f"Changed the name and contact of {subject}."
            return done(request, member, what, "subject", subject.pk)
    return subject_form(request, member, subject, title=f"Edit the contact of {subject}", form=form)


@study_page(EVERYONE, names=True)
@sensitive_post_parameters()
def name_search(request: HttpRequest, member: Member) -> HttpResponse:
    """Find subjects by name. It is a POST, so the name reaches no browser history or access log."""
    form, found = NameSearchForm(request.POST or None), []
    if form.is_valid():
        found = contacts_matching(study=member.study, words=form.cleaned_data["words"])
        codes = ", ".join(one.subject.code for one in found[:PAGE_SIZE])
        names_seen(member, f"Searched by name, and saw {codes or 'nobody'}.")
    return page(
        request,
        member,
        "study/subjects/search.html",
        title="Find a subject by name",
        tab="subjects",
        form=form,
        contacts=found[:PAGE_SIZE],
        n_found=len(found),
    )


def _shown(member: Member, subject: Subject) -> Contact | None:
    found = Contact.objects.filter(subject=subject).first()
    if found:
        names_seen(member, f"Viewed the name and contact of {subject}.")
    return found


def names_seen(member: Member, what: str) -> None:
    """Audit that a member has learned who a subject is."""
    audit_record(study=member.study, actor=member.user, what=what, kind=AuditEntry.Kind.NAME)
