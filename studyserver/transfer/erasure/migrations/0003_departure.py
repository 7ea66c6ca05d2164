import hashlib
from datetime import UTC

from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def list_those_who_left(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    departures = apps.get_model("erasure", "Departure").objects
    for subject in apps.get_model("subjects", "Subject").objects.exclude(withdrawn_at=None):
        mark = sha256(f"{subject.pk} {subject.created_at.astimezone(UTC).isoformat()}")
        for kind, at in (("withdrawn", subject.withdrawn_at), ("erased", subject.erased_at)):
            if at:
                key = sha256(f"{kind} {mark}")
                departures.create(key=key, kind=kind, mark=mark, happened_at=at, scrubbed=True)


class Migration(migrations.Migration):
    dependencies = [
        ("erasure", "0002_session_ids"),
    ]

    operations = [
        migrations.CreateModel(
            name="Departure",
            fields=[
                ("key", models.CharField(max_length=64, primary_key=True, serialize=False)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("withdrawn", "Withdrawn"),
                            ("erased", "Erased"),
                            ("deleted", "Deleted"),
                            ("withheld-erased", "Withheld Erased"),
                        ],
                        max_length=16,
                    ),
                ),
                ("mark", models.CharField(max_length=64)),
                ("ids", models.TextField(blank=True)),
                ("happened_at", models.DateTimeField()),
                ("listed", models.BooleanField(default=False)),
                ("scrubbed", models.BooleanField(default=False)),
            ],
        ),
        migrations.RunPython(list_those_who_left, migrations.RunPython.noop),
    ]
