"""Mean ratings by paradigm."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, stdev

from p300.questionnaires.items import NumberItem, ScaleItem
from studyserver.questionnaires.models import QuestionnaireVersion
from studyserver.questionnaires.selectors import questionnaire_parsed


@dataclass(frozen=True)
class Rating:
    """Over subjects, each of whom counts once however often they answered."""

    paradigm: str
    mean: float
    sd: float | None
    n_subjects: int


def ratings_by_paradigm(
    questionnaire: QuestionnaireVersion,
) -> list[tuple[ScaleItem | NumberItem, list[Rating]]]:
    """For each scale and number that has answers. Versions are never pooled: wording matters."""
    responses = questionnaire.responses.filter(counted=True, session__subject__pilot=False)
    if not questionnaire.study.simulated:
        responses = responses.filter(simulated=False, session__simulated=False)
    rows = list(responses.values_list("paradigm", "session__subject_id", "answers"))
    tables = []
    for item in questionnaire_parsed(questionnaire).items:
        if not isinstance(item, ScaleItem | NumberItem):
            continue
        values: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for paradigm, subject_id, answers in rows:
            if item.name in answers:
                values[paradigm][subject_id].append(answers[item.name])
        if values:
            tables.append((item, [_rating(name, values[name]) for name in sorted(values)]))
    return tables


def _rating(paradigm: str, by_subject: dict[int, list[float]]) -> Rating:
    means = [fmean(values) for values in by_subject.values()]
    return Rating(paradigm, fmean(means), stdev(means) if len(means) > 1 else None, len(means))
