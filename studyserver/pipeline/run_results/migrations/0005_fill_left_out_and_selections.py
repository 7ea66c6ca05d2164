"""Bring stored results up to date. The rule is spelled out, because the code may move on."""

from typing import Any

from django.db import migrations
from django.db.models import Case, OuterRef, Subquery, When


def fill(apps: Any, schema_editor: Any) -> None:
    results = apps.get_model("results", "RunResult")._base_manager
    selection = apps.get_model("results", "Selection")
    attempts = apps.get_model("runs", "StoredRun").objects.filter(
        session=OuterRef("run__session"),
        position=OuterRef("run__position"),
        state="checked",
        n_flashes__gt=0,
    )
    ranked = attempts.order_by(
        Case(When(outcome="complete", then=0), default=1),
        Case(When(outcome="interrupted", then="n_flashes")).desc(),
        "-started_at",
        "-opened_at",
    )
    # Each reason overwrites the weaker ones before it.
    results.update(left_out="repeated")
    results.filter(run_id=Subquery(ranked.values("pk")[:1])).update(left_out="")
    results.exclude(run__excluded_reason="").update(left_out="excluded")
    results.filter(simulated=True, study__simulated=False).update(left_out="simulated")
    results.filter(run__session__subject__pilot=True).update(left_out="pilot")

    selection.objects.all().delete()
    rows = results.order_by("id").values(
        "id", "study_id", "reanalysis_id", "left_out", "selections"
    )
    for row in rows.iterator(chunk_size=200):
        result_id, entries = row.pop("id"), row.pop("selections")
        by_number = {figures["selection"]: figures for figures in entries}
        selection.objects.bulk_create(
            selection(result_id=result_id, **row, **figures) for figures in by_number.values()
        )


class Migration(migrations.Migration):
    dependencies = [
        ("results", "0004_left_out_and_selections"),
        ("runs", "0003_exclusion_and_pinning"),
        ("subjects", "0002_consent_and_contacts"),
    ]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
