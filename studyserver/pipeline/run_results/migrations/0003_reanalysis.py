import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("reanalysis", "0001_initial"),
        ("registry", "0003_exclusion_and_pinning"),
        ("results", "0002_language_prior"),
        ("runs", "0003_exclusion_and_pinning"),
        ("studies", "0002_time_zone"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="runresult",
            name="result_once_per_mode",
        ),
        migrations.AddField(
            model_name="runresult",
            name="reanalysis",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="reanalysis.reanalysis",
            ),
        ),
        migrations.AddConstraint(
            model_name="runresult",
            constraint=models.UniqueConstraint(
                condition=models.Q(("reanalysis", None)),
                fields=("run", "mode"),
                name="result_once_per_mode",
            ),
        ),
        migrations.AddConstraint(
            model_name="runresult",
            constraint=models.UniqueConstraint(
                fields=("run", "reanalysis"), name="result_once_per_reanalysis"
            ),
        ),
    ]
