"""Grow the demo's study to a number of subjects, by copying the rows of those that it has.

The copies share their originals' run files. All subjects are dealt into two arms.
"""

import sys
import uuid
from collections import defaultdict
from typing import Any

import django
from django.apps import apps
from django.db import transaction

# Each table, after those that it refers to, with the way from it to the subject.
TABLES = {
    "subjects.Subject": "pk",
    "subjects.Consent": "subject",
    "study_sessions.Session": "subject",
    "runs.StoredRun": "session__subject",
    "results.RunResult": "session__subject",
    "results.Selection": "result__session__subject",
    "results.SessionCount": "session__subject",
    "results.SessionTally": "session__subject",
    "analyses.SessionAnalysis": "session__subject",
    "analyses.StoredAverages": "session__subject",
}


def grow(n_subjects: int) -> None:
    originals = list(apps.get_model("subjects.Subject").objects.order_by("code"))
    study = originals[0].study
    arms = [study.arms.create(name=name) for name in ("first", "second")]
    for number in range(n_subjects):
        lap, place = divmod(number, len(originals))
        original = originals[place]
        pk = _copy(original, f"{original.code}-{lap}") if lap else original.pk
        apps.get_model("arms.Assignment").objects.create(subject_id=pk, arm=arms[(lap + place) % 2])


def _copy(subject: Any, code: str) -> Any:
    copies: dict[Any, dict[Any, Any]] = defaultdict(dict)
    for label, path in TABLES.items():
        model = apps.get_model(label)
        rows = list(model.objects.filter(**{path: subject.pk}).order_by("pk"))
        old = [row.pk for row in rows]
        for row in rows:
            row.pk = uuid.uuid4() if isinstance(row.pk, uuid.UUID) else None
            for field in model._meta.concrete_fields:
                if (value := getattr(row, field.attname)) and field.related_model in copies:
                    setattr(row, field.attname, copies[field.related_model][value])
            if path == "pk":
                row.code = code
        model.objects.bulk_create(rows)
        copies[model] = dict(zip(old, (row.pk for row in rows), strict=True))
    return copies[type(subject)][subject.pk]


if __name__ == "__main__":
    django.setup()
    with transaction.atomic():
        grow(int(sys.argv[1]))
