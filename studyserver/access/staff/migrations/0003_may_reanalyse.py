from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("staff", "0002_invitations"),
    ]

    operations = [
        migrations.AddField(
            model_name="invitation",
            name="may_reanalyse",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="membership",
            name="may_reanalyse",
            field=models.BooleanField(default=False, verbose_name="may start reanalyses"),
        ),
    ]
