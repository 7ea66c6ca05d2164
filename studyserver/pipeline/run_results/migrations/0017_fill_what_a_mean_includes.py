"""Copy each run's stage and flags to its results, and tally the results again by those."""

from collections import Counter, defaultdict
from importlib import import_module
from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Subquery

COPIED = ("stage", "outcome", "badly_timed")


def fill(apps: Any, schema_editor: Any) -> None:
    run = apps.get_model("runs", "StoredRun").objects.filter(pk=OuterRef("run")).order_by()
    results = apps.get_model("results", "RunResult")._base_manager
    results.update(
        replay_differs=Exists(run.filter(replay_agrees=False)),
        **{name: Subquery(run.values(name)) for name in COPIED},
    )
    first = import_module(".0012_fill_session_tallies", __package__)
    kept_apart = (*first.KEPT_APART, *COPIED, "replay_differs")
    totals: dict[tuple[Any, ...], Counter[str]] = defaultdict(Counter)
    for result in results.iterator():
        best = "accuracy" if result.accuracy is not None else "auc" * (result.auc is not None)
        totals[best, *(getattr(result, name) for name in kept_apart)].update(first.sums_of(result))
    tally = apps.get_model("results", "SessionTally")
    tally.objects.all().delete()
    rows = (
        tally(best_figure=best, **dict(zip(kept_apart, key, strict=True)), **sums)
        for (best, *key), sums in totals.items()
    )
    tally.objects.bulk_create(rows, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("results", "0016_what_a_mean_includes")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
