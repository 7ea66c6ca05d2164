import json
from typing import Any

from django.db import migrations


def copy(apps: Any, _: Any) -> None:
    """Keep the stored averages in the API until their analyses are made again."""
    analyses = apps.get_model("analyses", "SessionAnalysis")._base_manager
    averages = apps.get_model("analyses", "StoredAverages")._base_manager
    for row in analyses.exclude(content="").order_by("pk").iterator(chunk_size=50):
        averages.create(
            analysis=row,
            session_id=row.session_id,
            paradigm=row.paradigm,
            software_version=row.software_version,
            content=json.dumps(json.loads(row.content)["results"].get("erp") or {}),
        )
    analyses.update(out_of_date=True)


def remove(apps: Any, _: Any) -> None:
    apps.get_model("analyses", "StoredAverages")._base_manager.all().delete()


class Migration(migrations.Migration):
    dependencies = [("analyses", "0004_averages")]

    operations = [migrations.RunPython(copy, remove)]
