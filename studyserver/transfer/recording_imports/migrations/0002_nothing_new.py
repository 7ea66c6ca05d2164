from typing import Any

from django.db import migrations, models


def mark_those_that_added_nothing(apps: Any, schema_editor: Any) -> None:
    uploads = apps.get_model("intake", "Upload").objects.using(schema_editor.connection.alias)
    for upload in uploads.filter(state="imported"):
        lines = (upload.outcome or {}).get("lines", [])
        if lines and not any(
            line.startswith("Imported ") or ": imported " in line for line in lines
        ):
            uploads.filter(pk=upload.pk).update(state="nothing-new")


class Migration(migrations.Migration):
    dependencies = [("intake", "0001_initial")]

    operations = [
        migrations.AlterField(
            model_name="upload",
            name="state",
            field=models.CharField(
                choices=[
                    ("reading", "Being read"),
                    ("stuck", "Needs your help"),
                    ("checked", "Ready to import"),
                    ("imported", "Imported"),
                    ("nothing-new", "Nothing new"),
                    ("discarded", "Discarded"),
                    ("expired", "Expired"),
                ],
                default="reading",
                max_length=16,
            ),
        ),
        migrations.RunPython(mark_those_that_added_nothing, migrations.RunPython.noop),
    ]
