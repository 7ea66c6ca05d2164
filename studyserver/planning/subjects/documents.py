"""Write the versions of a study's consent document."""

from django.db import transaction
from django.db.models import Max, OuterRef, Subquery

from studyserver.access.studies.models import Study
from studyserver.core.text import storable
from studyserver.planning.subjects.models import Consent, ConsentDocument


@transaction.atomic
def consent_document_create(
    *, study: Study, title: str, text: str, requires_reconsent: bool = False
) -> ConsentDocument:
    Study.objects.select_for_update(no_key=True).get(pk=study.pk)  # Keeps versions distinct.
    return ConsentDocument.objects.create(
        study=study,
        version=(study.consent_documents.aggregate(last=Max("version"))["last"] or 0) + 1,
        title=storable(title),
        text=storable(text),
        requires_reconsent=requires_reconsent,
    )


@transaction.atomic
def consent_document_edit(
    *, document: ConsentDocument, title: str, text: str, requires_reconsent: bool
) -> ConsentDocument:
    """Edit a consent document and return it. If it is frozen, return a new version instead."""
    document = ConsentDocument.objects.select_for_update().get(pk=document.pk)
    if document.consents.exists():
        return consent_document_create(
            study=document.study, title=title, text=text, requires_reconsent=requires_reconsent
        )
    document.title, document.text = storable(title), storable(text)
    document.requires_reconsent = requires_reconsent
    document.save()
    return document


def consents_at_stake(*, study: Study, version: int) -> int:
    """How many subjects' consent counts only if `version` does not require everyone's anew."""
    others = study.consent_documents.filter(requires_reconsent=True).exclude(version=version)
    needed = others.aggregate(last=Max("version"))["last"] or 0
    newest = Consent.objects.filter(subject=OuterRef("pk")).order_by("-id")
    return (
        study.subjects.filter(withdrawn_at=None, erased_at=None, simulated=False)
        .alias(
            given=Subquery(newest.values("given")[:1]),
            signed=Subquery(newest.values("document__version")[:1]),
        )
        .filter(given=True, signed__gte=needed, signed__lt=version)
        .count()
    )
