"""Give each stored token to whoever the audit trail says made it."""

from datetime import timedelta
from typing import Any

from django.db import migrations


def fill(apps: Any, schema_editor: Any) -> None:
    entries = apps.get_model("audit", "AuditEntry").objects
    users = apps.get_model("auth", "User").objects
    for token in apps.get_model("studies", "AnalystToken").objects.filter(owner=None):
        made = entries.filter(
            study=token.study_id,
            what=f"Made the analyst token “{token.label}”.",
            created_at__range=(token.created_at, token.created_at + timedelta(minutes=1)),
        )
        if entry := made.order_by("created_at").first():
            token.owner = users.filter(username=entry.actor).first()
            token.save(update_fields=["owner"])


class Migration(migrations.Migration):
    dependencies = [("studies", "0005_token_owner_and_expiry"), ("audit", "0001_initial")]

    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
