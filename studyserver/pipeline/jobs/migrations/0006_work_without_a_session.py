import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("jobs", "0005_fill_study"),
        ("runs", "0003_exclusion_and_pinning"),
        ("studies", "0002_time_zone"),
        ("study_sessions", "0003_scheduling"),
    ]

    operations = [
        migrations.AddField(
            model_name="job",
            name="item",
            field=models.PositiveBigIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("ingest", "Check a run"),
                    ("train", "Train a model"),
                    ("analyse", "Analyse a run"),
                    ("summarise", "Analyse a session"),
                    ("pool", "Train a study model"),
                    ("reanalyse", "Reanalyse a session"),
                    ("import", "Import recordings"),
                ],
                max_length=16,
            ),
        ),
        migrations.AlterField(
            model_name="job",
            name="session",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="jobs",
                to="study_sessions.session",
            ),
        ),
        migrations.AlterField(
            model_name="job",
            name="study",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="jobs", to="studies.study"
            ),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(fields=["kind", "item"], name="jobs_job_kind_cfeb0d_idx"),
        ),
    ]
