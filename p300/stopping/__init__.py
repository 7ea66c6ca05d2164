"""Rules that say when a step has seen enough flashes."""

from typing import Any

from p300.registry import Registry
from p300.stopping.base import StoppingSpec

RULES: Registry[StoppingSpec] = Registry(
    "stopping rule",
    {
        "fixed": "p300.stopping.fixed:Fixed",
        "bayes": "p300.stopping.bayes:Bayes",
        "margin": "p300.stopping.margin:Margin",
        "window-vote": "p300.stopping.votes:WindowVote",
        "sequential-vote": "p300.stopping.votes:SequentialVote",
        "two-scores": "p300.stopping.two_scores:TwoScores",
    },
)


def parse_stopping(fields: Any) -> StoppingSpec:
    """A rule from its name, or from its fields with the name under "rule"."""
    if isinstance(fields, StoppingSpec):
        return fields
    if not isinstance(fields, dict):
        fields = {"rule": fields}
    return RULES[fields.get("rule")].model_validate(fields)
