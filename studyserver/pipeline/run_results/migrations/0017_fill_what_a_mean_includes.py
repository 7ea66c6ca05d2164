"""Copy each run's stage and flags to its results, and tally the results again by those."""

from collections import Counter, defaultdict
from typing import Any

from django.db import migrations
from django.db.models import Exists, OuterRef, Subquery

KEPT_APART = (
    *("session_id", "study_id", "reanalysis_id", "left_out", "simulated", "mode", "basis"),
    *("paradigm", "stage_kind", "method", "stopping_rule", "language_prior", "n_symbols"),
)
COPIED = ("stage", "outcome", "badly_timed")


def fill(apps: Any, schema_editor: Any) -> None:
    run = apps.get_model("runs", "StoredRun").objects.filter(pk=OuterRef("run")).order_by()
    results = apps.get_model("results", "RunResult")._base_manager
    results.update(
        replay_differs=Exists(run.filter(replay_agrees=False)),
        **{name: Subquery(run.values(name)) for name in COPIED},
    )
    kept_apart = (*KEPT_APART, *COPIED, "replay_differs")
    totals: dict[tuple[Any, ...], Counter[str]] = defaultdict(Counter)
    for result in results.iterator():
        best = "accuracy" if result.accuracy is not None else "auc" * (result.auc is not None)
        totals[best, *(getattr(result, name) for name in kept_apart)].update(sums_of(result))
    tally = apps.get_model("results", "SessionTally")
    tally.objects.all().delete()
    rows = (
        tally(best_figure=best, **dict(zip(kept_apart, key, strict=True)), **sums)
        for (best, *key), sums in totals.items()
    )
    tally.objects.bulk_create(rows, batch_size=500)


def sums_of(result: Any) -> dict[str, Any]:
    n = result.n_selections
    scored = result.accuracy is not None and n > 0
    if scored and "·" in result.target_text and result.selections:  # Some targets are unknown.
        known = sum(one["target"] is not None for one in result.selections)
        n = round(n * known / len(result.selections))
    sums = {
        "runs": 1,
        "n": n * scored,
        "right": n * (result.accuracy or 0.0),
        "steps": n * (result.step_accuracy or 0.0),
        "steps_n": n * (result.step_accuracy is not None),
        "auc": max(n, 1) * (result.auc or 0.0),
        "auc_n": max(n, 1) * (result.auc is not None),
    }
    for time, rate in (("flashing", "theoretical"), ("total", "experimental")):
        speed = getattr(result, f"symbols_per_minute_{rate}") if scored else None
        sums[f"{time}_min"], sums[f"{time}_n"] = (n / speed, n) if speed else (0.0, 0)
    return sums


class Migration(migrations.Migration):
    dependencies = [("results", "0016_what_a_mean_includes")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
