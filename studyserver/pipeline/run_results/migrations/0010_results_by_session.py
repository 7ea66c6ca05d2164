import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("results", "0009_fill_facts_of_the_run")]
    operations = [
        migrations.AlterField(
            model_name="runresult",
            name="session",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="study_sessions.session",
            ),
        ),
        migrations.AddIndex(
            model_name="runresult",
            index=models.Index(fields=["session", "run", "reanalysis"], name="results_by_session"),
        ),
    ]
