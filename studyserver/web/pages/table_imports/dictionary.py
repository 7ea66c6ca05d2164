from dataclasses import dataclass

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.planning.questionnaires.services import questionnaire_create
from studyserver.planning.table_imports.dictionaries import Form, read_dictionary, recognise
from studyserver.web.pages.table_imports.upload import upload_page
from studyserver.web.pages.table_imports.uploads import fingerprint, receive
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import done, page

TITLE = "Import from REDCap"


@dataclass(frozen=True)
class _Offer:
    """A form that can be imported.

    version: the one that importing would make. stored: the one that already equals the form.
    """

    form: Form
    version: int
    stored: int | None


@study_page(COORDINATORS)
def questionnaire_import(request: HttpRequest, member: Member) -> HttpResponse:
    error = ""
    if request.method == "POST":
        try:
            return _preview_or_confirm(request, member)
        except InputError as refusal:
            error = str(refusal)
    template = "study/table_imports/dictionary.html"
    return upload_page(request, member, template, title=TITLE, tab="questionnaires", error=error)


def _preview_or_confirm(request: HttpRequest, member: Member) -> HttpResponse:
    upload = receive(request, recognise)
    forms = read_dictionary(upload.table)
    shown = fingerprint(forms)
    if "confirm" in request.POST:
        chosen = [
            form for form in forms if form.items and form.name in request.POST.getlist("form")
        ]
        if request.POST.get("shown") != shown:
            messages.warning(
                request, "Nothing was imported. Check the new preview and confirm again."
            )
        elif not chosen:
            messages.warning(request, "Nothing was imported. Tick the forms that you want.")
        else:
            return _confirm(request, member, chosen)
    offers = _offers(member.study, forms)
    return page(
        request,
        member,
        "study/table_imports/dictionary_preview.html",
        title=TITLE,
        tab="questionnaires",
        upload=upload,
        shown=shown,
        offers=offers,
        any_new=any(offer.form.items and not offer.stored for offer in offers),
    )


@transaction.atomic
def _confirm(request: HttpRequest, member: Member, forms: list[Form]) -> HttpResponse:
    Study.objects.select_for_update(no_key=True).get(pk=member.study.pk)
    made = [
        str(questionnaire_create(study=member.study, definition=offer.form.questionnaire))
        for offer in _offers(member.study, forms)
        if not offer.stored
    ]
    if not made:
        messages.info(request, "The study already has these questionnaires.")
        return HttpResponseRedirect(member.url("questionnaires"))
    return done(request, member, f"Imported from REDCap: {', '.join(made)}.", "questionnaires")


def _offers(study: Study, forms: list[Form]) -> list[_Offer]:
    """Find the version that each form would become, or that already equals it.

    One that equals any version is not imported, so an old file cannot undo later edits.
    """
    versions = list(study.questionnaires.order_by("version").values_list("name", "key", "version"))
    newest = {name: version for name, _, version in versions}
    by_key = {key: version for _, key, version in versions}
    return [
        _Offer(
            form,
            newest.get(form.name, 0) + 1,
            by_key.get(form.questionnaire.key) if form.items else None,
        )
        for form in forms
    ]
