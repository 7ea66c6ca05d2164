from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from django.db.models import Count, Prefetch, Q, QuerySet
from django.utils import timezone

from p300.protocols.occasions import Occasion, plan_occasions
from p300.protocols.plan import plan_session
from p300.questionnaires.builtin import BUILT_IN
from p300.questionnaires.schema import Answers, Questionnaire, parse_questionnaire
from studyserver.access.studies.models import Study
from studyserver.core.errors import NotFoundError
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.protocols.selectors import definition_parsed
from studyserver.planning.questionnaires.models import AnswerLink, QuestionnaireVersion, Response
from studyserver.planning.sessions.models import Session
from studyserver.planning.subjects.selectors import Step, subject_obstacle


@dataclass(frozen=True)
class Asked:
    """An occasion of a session, with its answers (the counted ones first) and its open link."""

    occasion: Occasion
    responses: list[tuple[Response, list[tuple[str, str]]]]
    link: AnswerLink | None
    missing: bool
    can_link: bool


@dataclass(frozen=True)
class Missing:
    """The questionnaires that a finished session still lacks."""

    session: Session
    occasions: list[Occasion]


def questionnaire_parsed(questionnaire: QuestionnaireVersion) -> Questionnaire:
    return parse_questionnaire(questionnaire.definition)


def questionnaires_on_offer(study: Study) -> list[Questionnaire]:
    """What a protocol may ask: each questionnaire's newest version, and the built-in ones."""
    newest = {each.name: each for each in study.questionnaires.order_by("name", "version")}
    own = {name: questionnaire_parsed(each) for name, each in newest.items()}
    return list((BUILT_IN | own).values())


def protocols_by_questionnaire(study: Study) -> dict[str, list[ProtocolVersion]]:
    """The protocols that ask each questionnaire, by the questionnaire's key."""
    found = defaultdict(list)
    for protocol in study.protocols.all():
        placements = definition_parsed(protocol.definition).questionnaires
        for key in {placement.questionnaire.key for placement in placements}:
            found[key].append(protocol)
    return dict(found)


def questionnaire_in_use(questionnaire: QuestionnaireVersion) -> bool:
    return questionnaire.responses.exists() or (
        questionnaire.key in protocols_by_questionnaire(questionnaire.study)
    )


def session_occasions(session: Session) -> tuple[Occasion, ...]:
    return _occasions(session.protocol.definition, tuple(session.block_order))


def session_occasion(*, session: Session, key: str) -> Occasion:
    for occasion in session_occasions(session):
        if occasion.key == key:
            return occasion
    raise NotFoundError("unknown-occasion", f"This session asks no questionnaire as {key!r}.")


def occasions_answered(*, session: Session) -> list[str]:
    return sorted(set(session.responses.filter(counted=True).values_list("occasion", flat=True)))


def session_takes_links(session: Session) -> bool:
    is_cancelled = session.state == Session.State.CANCELLED
    return not (is_cancelled or subject_obstacle(session.subject, Step.CONTINUE))


def links_open() -> QuerySet[AnswerLink]:
    return AnswerLink.objects.filter(
        revoked_at=None, last_used_at=None, expires_at__gt=timezone.now()
    )


def session_questionnaires(session: Session) -> list[Asked]:
    responses = list(session.responses.order_by("-counted", "answered_at"))
    links = {link.occasion: link for link in links_open().filter(session=session)}
    is_open = session_takes_links(session)
    rows = []
    for occasion in session_occasions(session):
        given = [
            (response, answers_in_words(occasion.questionnaire, response.answers))
            for response in responses
            if response.occasion == occasion.key
        ]
        wanted = is_open and not given
        missing = wanted and session.state == Session.State.FINISHED
        rows.append(Asked(occasion, given, links.get(occasion.key), missing, wanted))
    return rows


def questionnaires_missing(study: Study, limit: int | None = None) -> list[Missing]:
    """Finished sessions that lack answers, latest first, except those of withdrawn subjects."""
    protocols = study.protocols.in_bulk()
    asking = [
        pk for pk, one in protocols.items() if definition_parsed(one.definition).questionnaires
    ]
    if not asking:
        return []
    finished = Session.objects.filter(
        protocol__in=asking,
        state=Session.State.FINISHED,
        subject__withdrawn_at=None,
        subject__erased_at=None,
    ).exclude(source=Session.Source.IMPORTED)
    short = Q(pk__in=[])
    # The order of blocks decides when a protocol's occasions come, but not how many they are.
    for pk in asking:
        if order := finished.filter(protocol=pk).order_by().values_list("block_order")[:1]:
            n_asked = len(_occasions(protocols[pk].definition, tuple(order[0][0])))
            short |= Q(protocol=pk, n_answered__lt=n_asked)
    n_answered = Count("responses__occasion", distinct=True, filter=Q(responses__counted=True))
    counted = finished.values("pk").annotate(n_answered=n_answered)
    sessions = Session.objects.filter(pk__in=counted.filter(short).values("pk"))
    answers = Prefetch(
        "responses", Response.objects.filter(counted=True).only("session", "occasion")
    )
    sessions = sessions.select_related("subject").prefetch_related(answers)
    missing = []
    for session in sessions.order_by("-ended_at")[:limit]:
        session.protocol = protocols[session.protocol_id]
        answered = {response.occasion for response in session.responses.all()}
        lacking = [each for each in session_occasions(session) if each.key not in answered]
        missing.append(Missing(session, lacking))
    return missing


def answers_in_words(questionnaire: Questionnaire, answers: Answers) -> list[tuple[str, str]]:
    return [
        (item.text, item.describe(answers[item.name]) if item.name in answers else "")
        for item in questionnaire.items
    ]


@lru_cache(maxsize=512)
def _occasions(definition: str, block_order: tuple[str, ...]) -> tuple[Occasion, ...]:
    """A protocol's occasions in one order of blocks.

    Any seed will do, since a seed shuffles runs only within a stage.
    """
    protocol = definition_parsed(definition)
    if not protocol.questionnaires:
        return ()
    return tuple(plan_occasions(protocol, plan_session(protocol, 0, block_order)))
