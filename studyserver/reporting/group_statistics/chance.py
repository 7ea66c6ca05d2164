"""Accuracy against guessing, for each subject and for each group."""

from pydantic import BaseModel, Field

from p300.statistics.pooling import Pool, p_of_guessing
from p300.statistics.ranks import Wilcoxon, holm, wilcoxon
from p300.statistics.summary import Summary, describe
from studyserver.reporting.factors.base import Key, Level
from studyserver.reporting.group_statistics.contents import Contents
from studyserver.reporting.group_statistics.sums import Groups, PriorRanks

RANKS_MISSING = (
    "Until some results are computed again, it is not known how easy the language prior made "
    "their targets. Those selections count as certain guesses."
)


class SubjectChance(BaseModel):
    subject: str
    n_selections: int
    n_right: int
    accuracy: float
    chance: float
    p: float = Field(description="Of as many right guesses or more, each with its own chance.")
    p_holm: float | None = Field(description="Corrected for the subjects of this group.")


class _Chance(BaseModel):
    group: dict[str, Level]
    accuracy: Summary
    chance: float | None = Field(description="The mean of the subjects' chances.")
    test: Wilcoxon = Field(description="Whether subjects' accuracies lie above their chances.")
    subjects: list[SubjectChance]
    note: str


class Chance(Contents, _Chance):
    """Chance is 1/N, or with a language prior the most that following the prior could give."""


def against_chance(groups: Groups, ranks: PriorRanks) -> list[Chance]:
    """Test accuracy against guessing, in each group with known targets."""
    found = []
    for key, group in groups.items():
        pools, note = {subject: pool for subject, pool in group.pools.items() if pool.scored}, ""
        if dict(key)["language_prior"]:
            own = {subject: ranks.get((key, subject), []) for subject in pools}
            if any(len(own[subject]) < pool.total.n for subject, pool in pools.items()):
                note = RANKS_MISSING
            pools = {subject: pool.with_prior(own[subject]) for subject, pool in pools.items()}
        if pools:
            found.append(_chance(key, pools, group.makeup.among(pools).contents(), note))
    return found


def _chance(key: Key, pools: dict[str, Pool], contents: Contents, note: str) -> Chance:
    p_values = p_of_guessing(pools.values())
    subjects = [
        SubjectChance(
            subject=subject,
            n_selections=pool.total.n,
            n_right=round(pool.total.right),
            accuracy=min(pool.total.right / pool.total.n, 1.0),
            chance=pool.chance(),
            p=p,
            p_holm=p_holm,
        )
        for (subject, pool), p, p_holm in zip(pools.items(), p_values, holm(p_values), strict=True)
    ]
    accuracies, chances = [one.accuracy for one in subjects], [one.chance for one in subjects]
    return Chance(
        group=dict(key),
        accuracy=describe(accuracies, 0.0, 1.0),
        chance=describe(chances).mean,
        test=wilcoxon(accuracies, chances, "greater"),
        subjects=subjects,
        note=note,
        **dict(contents),
    )
