"""Stopping on the posterior over the choices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import not_
from typing import Self

from pydantic import Field, model_validator

from p300.language.prior import next_key_chances
from p300.language.spec import Language
from p300.methods.spec import MethodSpec
from p300.stopping.any_response import evokes_response
from p300.stopping.attention import weigh_attention
from p300.stopping.base import Asked, Choice, StoppingSpec, Tuning
from p300.stopping.evidence import Evidence


class Bayes(StoppingSpec):
    """Stop at the first flash after which one choice is `confidence` likely.

    In a paradigm of several steps, each step takes an equal share of the risk.
    language: start each selection from what the text so far makes likely.
    idle: allow that the subject attends to nothing. Such a selection gives no symbol.
    """

    rule: str = "bayes"
    confidence: float = Field(0.95, gt=0, lt=1)
    language: Language | None = None
    idle: bool = Field(default=False, exclude_if=not_)

    uses_posterior = True

    @property
    def language_prior(self) -> Language | None:
        return self.language

    @property
    def allows_idle(self) -> bool:
        return self.idle

    @property
    def key(self) -> str:
        return _key(self)

    @property
    def asked_after(self) -> Asked:
        return "flash"

    def decide(self, evidence: Evidence, tuning: Tuning, *, final: bool) -> Choice | None:
        if not self.idle:
            return self._choose(evidence, final=final)
        attention = weigh_attention(evidence)
        shown = attention.shown(final=final)
        if shown.any():
            choice = self._choose(evidence.take(slice(attention.first_flash, None)), final=final)
            if choice and shown[choice.index]:
                return replace(choice, first_flash=attention.first_flash)
        if not final:
            return None
        # With no calibration, the scores may miss a response that the model has yet to learn.
        lesson = evidence.lesson() if evidence.method.self_taught else None
        if lesson and evokes_response(lesson.features_uv, lesson.lit):
            return self._choose(evidence, final=True)
        return Choice(None, attention.idle_chance, forced=True, idle=True)

    def _choose(self, evidence: Evidence, *, final: bool) -> Choice | None:
        """The choice, given that the subject attends to one."""
        chances = evidence.posterior()
        leader = int(chances.argmax())
        sure = chances[leader] ** evidence.n_steps >= self.confidence
        # A likely letter must not win before an unlikely one has had a flash to speak for it.
        heard = self.language is None or final or evidence.lit.any(axis=0).all()
        if sure and heard and evidence.has_shown(leader):
            return Choice(leader, float(chances[leader]))
        if not final:
            return None
        if evidence.method.self_taught:
            leader = evidence.leader()
        return Choice(leader, float(chances[leader]), forced=True)

    def check(self, method: MethodSpec, cycles: int | None) -> None:
        self.require_flash_scores(method)

    def prior(
        self, spelled: Sequence[str | None], symbols: Sequence[str]
    ) -> Mapping[str, float] | None:
        if self.language is None:
            return None
        return next_key_chances(self.language.blank_draft(symbols).after_all(spelled))

    @model_validator(mode="after")
    def _check_language(self) -> Self:
        if self.language and self.successive:
            raise ValueError("successive decisions repeat one symbol, so they take no language")
        return self


@lru_cache(maxsize=16)
def _key(rule: Bayes) -> str:
    """The key is wanted at every flash, and a word list is slow to hash."""
    return super(Bayes, rule).key
