import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("studies", "0002_time_zone"),
        ("study_sessions", "0003_scheduling"),
    ]

    operations = [
        migrations.CreateModel(
            name="Reanalysis",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                ("protocol", models.TextField(blank=True)),
                ("paradigm", models.TextField(blank=True)),
                ("method", models.JSONField(default=dict)),
                ("stopping", models.JSONField(default=dict)),
                ("requested_by", models.CharField(blank=True, max_length=150)),
                ("created_at", models.DateTimeField(auto_now_add=True, verbose_name="started")),
                ("cancelled_at", models.DateTimeField(null=True, verbose_name="cancelled")),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="reanalyses",
                        to="studies.study",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "reanalyses",
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="Part",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("paradigm", models.TextField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("done", "Done"),
                            ("left-out", "Left Out"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="waiting",
                        max_length=16,
                    ),
                ),
                ("problem", models.TextField(blank=True)),
                ("notes", models.JSONField(default=list)),
                (
                    "session",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="reanalysis_parts",
                        to="study_sessions.session",
                    ),
                ),
                (
                    "reanalysis",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="parts",
                        to="reanalysis.reanalysis",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "constraints": [
                    models.UniqueConstraint(
                        fields=("reanalysis", "session", "paradigm"),
                        name="part_once_per_reanalysis",
                    )
                ],
            },
        ),
    ]
