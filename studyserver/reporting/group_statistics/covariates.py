"""A subject's number, such as age, for which differences between groups are adjusted."""

from collections.abc import Mapping
from dataclasses import dataclass

from p300.errors import InputError
from studyserver.reporting.factors.base import SUBJECTS
from studyserver.reporting.factors.catalogue import Factors


@dataclass(frozen=True)
class Covariate:
    """values: by subject's code, and None where it is not known."""

    label: str
    values: Mapping[str, float | None]


def covariate_of(known: Factors, name: str | None) -> Covariate | None:
    """Read the attribute of this name, if one is named. Only one that the reader sees is found."""
    if not name:
        return None
    factor = known.named(name)
    if factor.kind != "number":
        raise InputError(
            f"A covariate is an attribute that is a number or an age, and {factor.key!r} is not."
        )
    values = known.study.subjects.values_list("code", factor.column(SUBJECTS))
    return Covariate(factor.label, dict(values))
