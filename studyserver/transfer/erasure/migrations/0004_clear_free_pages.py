from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def clear_free_pages(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """Rewrite SQLite's file, whose free pages may hold rows deleted without `secure_delete`.

    A restore migrates inside a transaction, and its file has no such pages.
    """
    connection = schema_editor.connection
    if connection.vendor == "sqlite" and not connection.in_atomic_block:
        schema_editor.execute("VACUUM")


class Migration(migrations.Migration):
    atomic = False

    dependencies = [
        ("erasure", "0003_departure"),
    ]

    operations = [
        migrations.RunPython(clear_free_pages, migrations.RunPython.noop),
    ]
