"""New studies require screening. Those that are stored go on without."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("studies", "0003_rules")]

    operations = [
        migrations.AddField(
            "study", "requires_screening", models.BooleanField("screening", default=False)
        ),
        migrations.AlterField(
            "study", "requires_screening", models.BooleanField("screening", default=True)
        ),
    ]
