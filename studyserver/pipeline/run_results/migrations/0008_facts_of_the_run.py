import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("results", "0007_fill_session_counts")]
    operations = [
        migrations.AddField(
            model_name="runresult",
            name="session",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="study_sessions.session",
            ),
        ),
        migrations.AddField(
            model_name="runresult",
            name="paradigm",
            field=models.TextField(default=""),
            preserve_default=False,
        ),
        migrations.AddField(
            model_name="runresult",
            name="stage_kind",
            field=models.CharField(default="", max_length=32),
            preserve_default=False,
        ),
    ]
