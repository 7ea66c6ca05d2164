"""Add up the results that are stored already."""

from typing import Any

from django.db import migrations

from p300.statistics.pooling import SUMS
from studyserver.results.tallies import tallied


def fill(apps: Any, schema_editor: Any) -> None:
    tally = apps.get_model("results", "SessionTally")
    names = [field.attname for field in tally._meta.concrete_fields if not field.primary_key]
    apart = [name for name in names if name not in SUMS]
    rows = tallied(apps.get_model("results", "RunResult")._base_manager.all(), apart)
    tally.objects.all().delete()
    tally.objects.bulk_create(
        (tally(**dict(zip([*apart, *SUMS], row, strict=True))) for row in rows), batch_size=500
    )


class Migration(migrations.Migration):
    dependencies = [("results", "0011_session_tallies")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
