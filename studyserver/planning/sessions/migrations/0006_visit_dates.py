from typing import Any

from django.db import migrations, models


def mark_earlier_imports(apps: Any, schema_editor: Any) -> None:
    """A lab's recordings were always dated by their import."""
    sessions = apps.get_model("study_sessions", "Session").objects
    sessions.filter(source="imported", protocol__name__in=["imported", "imported-oddball"]).update(
        dated_by="import"
    )


class Migration(migrations.Migration):
    dependencies = [
        ("study_sessions", "0005_withheld_data"),
    ]

    operations = [
        migrations.AddField(
            model_name="session",
            name="dated_by",
            field=models.CharField(
                blank=True,
                choices=[
                    ("recording", "Its recordings"),
                    ("importer", "The importer, who gave the day"),
                    ("import", "The import, as the day of recording is unknown"),
                ],
                db_default="",
                max_length=16,
            ),
        ),
        migrations.RunPython(mark_earlier_imports, migrations.RunPython.noop),
    ]
