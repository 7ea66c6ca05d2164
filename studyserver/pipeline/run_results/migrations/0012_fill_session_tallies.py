"""Add up the results that are stored already."""

from collections import Counter, defaultdict
from typing import Any

from django.db import migrations

KEPT_APART = (
    *("session_id", "study_id", "reanalysis_id", "left_out", "simulated", "mode", "basis"),
    *("paradigm", "stage_kind", "method", "stopping_rule", "language_prior", "n_symbols"),
)


def fill(apps: Any, schema_editor: Any) -> None:
    tally = apps.get_model("results", "SessionTally")
    totals: dict[tuple[Any, ...], Counter[str]] = defaultdict(Counter)
    for result in apps.get_model("results", "RunResult")._base_manager.iterator():
        figures = (name for name in ("accuracy", "auc") if getattr(result, name) is not None)
        key = (*(getattr(result, name) for name in KEPT_APART), next(figures, ""))
        totals[key].update(sums_of(result))
    tally.objects.all().delete()
    names = (*KEPT_APART, "best_figure")
    tally.objects.bulk_create(
        (tally(**dict(zip(names, key, strict=True)), **sums) for key, sums in totals.items()),
        batch_size=500,
    )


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
    dependencies = [("results", "0011_session_tallies")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
