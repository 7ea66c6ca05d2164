"""On its own, because PostgreSQL will not alter a table in the transaction that filled it."""

from typing import Any

from django.db import migrations
from django.db.models import OuterRef, Subquery


def fill(apps: Any, schema_editor: Any) -> None:
    run = apps.get_model("runs", "StoredRun").objects.filter(pk=OuterRef("run")).order_by()
    apps.get_model("results", "RunResult")._base_manager.update(
        **{name: Subquery(run.values(name)) for name in ("session", "paradigm", "stage_kind")}
    )


class Migration(migrations.Migration):
    dependencies = [("results", "0008_facts_of_the_run")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
