from typing import Any

from django.contrib.auth.management.commands import createsuperuser
from django.contrib.auth.models import User

from studyserver.access.staff.accounts import account_audit


class Command(createsuperuser.Command):
    help = "Add an administrator, and record that in every study's audit trail."

    def handle(self, *args: Any, **options: Any) -> None:
        known = list(User.objects.values_list("pk", flat=True))
        super().handle(*args, **options)
        for added in User.objects.filter(is_superuser=True).exclude(pk__in=known):
            account_audit(before=User(), after=added, by="createsuperuser")
