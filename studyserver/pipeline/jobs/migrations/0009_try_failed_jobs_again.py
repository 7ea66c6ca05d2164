from typing import Any

from django.db import migrations


def mark(apps: Any, _: Any) -> None:
    """No present inputs have this hash, so the first review tries each failed job's work again."""
    failed = apps.get_model("jobs", "Job")._base_manager.filter(state="failed", failed_on="")
    failed.update(failed_on="unrecorded")


class Migration(migrations.Migration):
    dependencies = [("jobs", "0008_record_inputs")]

    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
