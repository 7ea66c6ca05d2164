"""Give each sum a default, so that a new measure's sums need none of their own."""

from django.db import migrations, models

COUNTS = ("runs", "n", "steps_n", "flashing_n", "total_n", "auc_n")
TOTALS = ("right", "steps", "flashing_min", "total_min", "auc")
FIELDS = {
    **{name: models.PositiveIntegerField(default=0) for name in COUNTS},
    **{name: models.FloatField(default=0.0) for name in TOTALS},
}


class Migration(migrations.Migration):
    dependencies = [("results", "0012_fill_session_tallies")]
    # The database stores no defaults, yet SQLite would copy the table for each field.
    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.AlterField("sessiontally", name, field) for name, field in FIELDS.items()
            ]
        )
    ]
