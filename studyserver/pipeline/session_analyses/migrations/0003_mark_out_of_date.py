from typing import Any

from django.db import migrations


def mark(apps: Any, _: Any) -> None:
    """What is stored has no record of its inputs, so the first sweep has it made again."""
    apps.get_model("analyses", "SessionAnalysis")._base_manager.update(out_of_date=True)


class Migration(migrations.Migration):
    dependencies = [("analyses", "0002_record_inputs")]

    operations = [migrations.RunPython(mark, migrations.RunPython.noop)]
