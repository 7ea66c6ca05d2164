"""Count the results that are stored already."""

from typing import Any

from django.db import migrations
from django.db.models import Count, F


def fill(apps: Any, schema_editor: Any) -> None:
    count = apps.get_model("results", "SessionCount")
    kinds = ("study_id", "reanalysis_id", "left_out", "mode", "simulated")
    rows = (
        apps.get_model("results", "RunResult")
        ._base_manager.values(*kinds, of_session=F("run__session"))
        .annotate(n=Count("pk", distinct=True), n_rows=Count("selection_rows"))
    )
    count.objects.all().delete()
    count.objects.bulk_create(
        (
            count(
                session_id=row.pop("of_session"),
                results=row.pop("n"),
                selections=row.pop("n_rows"),
                **row,
            )
            for row in rows
        ),
        batch_size=500,
    )


class Migration(migrations.Migration):
    dependencies = [("results", "0006_session_counts")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
