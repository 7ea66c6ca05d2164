"""On its own, because PostgreSQL alters no table in a transaction that has changed its rows."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def fill_study(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    jobs = apps.get_model("jobs", "Job").objects
    for study in apps.get_model("studies", "Study").objects.all():
        jobs.filter(session__subject__study=study).update(study=study)


class Migration(migrations.Migration):
    dependencies = [("jobs", "0004_jobs_of_a_study")]

    operations = [migrations.RunPython(fill_study, migrations.RunPython.noop)]
