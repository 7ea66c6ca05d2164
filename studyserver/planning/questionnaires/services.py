from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from p300.messages import SessionAnswers
from p300.protocols.occasions import Occasion
from p300.questionnaires.schema import Questionnaire, parse_questionnaire
from studyserver.access.studies.models import Study
from studyserver.core.credentials import digest_of, token_issue, tokens_revoke
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.core.text import storable
from studyserver.planning.questionnaires.models import AnswerLink, QuestionnaireVersion, Response
from studyserver.planning.questionnaires.selectors import (
    questionnaire_in_use,
    session_occasion,
    session_takes_links,
)
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.models import Subject

LINK_LIFETIME = timedelta(days=7)
# Without a limit, whoever finds a used link could learn its answers by guessing.
REPEAT_KNOWN_FOR = timedelta(hours=1)

Definition = Questionnaire | dict[str, Any] | str


@transaction.atomic
def questionnaire_create(*, study: Study, definition: Definition) -> QuestionnaireVersion:
    """Store the next version under the definition's name, unless the newest is the same."""
    parsed = parse_questionnaire(definition)
    _lock(study)
    newest = study.questionnaires.filter(name=parsed.name).order_by("-version").first()
    if newest is not None and newest.key == parsed.key:
        return newest
    version = newest.version + 1 if newest else 1
    return study.questionnaires.create(name=parsed.name, version=version, **_columns(parsed))


@transaction.atomic
def questionnaire_revise(
    *, questionnaire: QuestionnaireVersion, definition: Definition
) -> QuestionnaireVersion:
    """Change a version that is not in use. Otherwise, or if renamed, make a new one."""
    parsed, study = parse_questionnaire(definition), questionnaire.study
    _lock(study)
    current = study.questionnaires.get(pk=questionnaire.pk)
    if parsed.key == current.key:
        return current
    newest = study.questionnaires.filter(name=current.name).aggregate(last=Max("version"))["last"]
    if parsed.name != current.name or current.version < newest or questionnaire_in_use(current):
        return questionnaire_create(study=study, definition=parsed)
    study.questionnaires.filter(pk=current.pk).update(**_columns(parsed))
    current.refresh_from_db()
    return current


@transaction.atomic
def questionnaire_delete(*, questionnaire: QuestionnaireVersion) -> None:
    """Delete a version that no protocol includes and nobody has answered."""
    _lock(questionnaire.study)
    if questionnaire_in_use(questionnaire):
        raise ConflictError(
            "in-use", f"{questionnaire} is kept, because it has answers or a protocol includes it."
        )
    questionnaire.delete()


@transaction.atomic
def response_deliver(*, session: Session, message: SessionAnswers, may_count: bool = True) -> bool:
    """Keep a station's answers, and return whether they count. Harmless to repeat."""
    occasion = session_occasion(session=session, key=message.occasion)
    answers = occasion.questionnaire.check(message.answers)
    _lock_for_answers(session)
    if session.subject.erased_at is not None:
        raise ConflictError("subject-erased", "This subject's data was erased, so none is taken.")
    if stored := Response.objects.filter(id=message.id).first():
        sent = (session.pk, occasion.key, answers)
        if (stored.session_id, stored.occasion, stored.answers) != sent:
            raise ConflictError("answers-id-taken", f"{message.id} already holds other answers.")
        return stored.counted
    return _store(
        session,
        occasion,
        id=message.id,
        answers=answers,
        via=Response.Via.STATION,
        simulated=message.simulated or session.subject.simulated,
        counted=may_count and not _answered(session, occasion.key),
        answered_at=min(message.at, timezone.now()),
    ).counted


@transaction.atomic
def link_issue(*, session: Session, key: str) -> str:
    """Return the secret of a new link, which replaces any earlier one for this occasion."""
    session_occasion(session=session, key=key)
    _lock_for_answers(session)
    if not session_takes_links(session):
        raise ConflictError("no-links", "The session was cancelled, or its subject may not go on.")
    if _answered(session, key):
        raise ConflictError("answered", "This questionnaire has been answered already.")
    links_revoke(session=session, key=key)
    link = AnswerLink(session=session, occasion=key, expires_at=timezone.now() + LINK_LIFETIME)
    return token_issue(link, prefix="q")


def links_revoke(*, session: Session, key: str) -> int:
    return tokens_revoke(session.answer_links.filter(occasion=key, last_used_at=None))


def link_find(*, secret: str) -> AnswerLink:
    links = AnswerLink.objects.select_related("session__subject__study", "session__protocol")
    link = links.filter(digest=digest_of(secret)).first()
    if link is None:
        raise NotFoundError("unknown-link", "We do not know this link. Was all of it copied?")
    return link


def link_check(link: AnswerLink) -> None:
    """Refuse a link that can no longer be answered. This does not use it up."""
    if link.revoked_at is not None or not session_takes_links(link.session):
        raise ConflictError("link-revoked", "This link has been cancelled.")
    if _answered(link.session, link.occasion):
        if link.last_used_at is None:
            raise ConflictError("answered-elsewhere", "These questions were answered already.")
        raise ConflictError("answered", "Your answers have been saved.")
    if link.expires_at <= timezone.now():
        raise ConflictError("link-expired", "This link has expired.")


@transaction.atomic
def link_answer(*, secret: str, given: dict[str, object]) -> Response:
    """Store the answers. The same ones again, as from a double click, give the first response."""
    _lock_for_answers(link_find(secret=secret).session)
    link = link_find(secret=secret)  # The second of two clicks waited, and sees the first here.
    occasion = session_occasion(session=link.session, key=link.occasion)
    answers = occasion.questionnaire.check(given)
    if link.last_used_at and timezone.now() - link.last_used_at < REPEAT_KNOWN_FOR:
        first = link.session.responses.filter(occasion=link.occasion, counted=True).first()
        if first and first.answers == answers:
            return first
    link_check(link)
    link.last_used_at = timezone.now()
    link.save(update_fields=["last_used_at"])
    return _store(
        link.session,
        occasion,
        answers=answers,
        via=Response.Via.LINK,
        simulated=link.session.subject.simulated,
        answered_at=link.last_used_at,
    )


def _store(session: Session, occasion: Occasion, **fields: Any) -> Response:
    """Store a response.

    Its questionnaire is added to the study's if it came inside a preset or a pasted protocol.
    """
    study, asked = session.subject.study, occasion.questionnaire
    version = study.questionnaires.filter(key=asked.key).first()
    return session.responses.create(
        questionnaire=version or questionnaire_create(study=study, definition=asked),
        occasion=occasion.key,
        paradigm=occasion.paradigm,
        **fields,
    )


def _answered(session: Session, key: str) -> bool:
    return session.responses.filter(occasion=key, counted=True).exists()


def _columns(parsed: Questionnaire) -> dict[str, str]:
    definition = parsed.model_dump_json(indent=2)
    return {"title": storable(parsed.title), "definition": definition, "key": parsed.key}


def _lock(study: Study) -> None:
    """Lock the study, so versions get distinct numbers and no edit races with a first answer."""
    Study.objects.select_for_update(no_key=True).get(pk=study.pk)


def _lock_for_answers(session: Session) -> None:
    """Lock the study, and lock and reload the subject, so that no answer follows an erasure."""
    _lock(session.subject.study)
    session.subject = Subject.objects.select_for_update(no_key=True).get(pk=session.subject_id)
