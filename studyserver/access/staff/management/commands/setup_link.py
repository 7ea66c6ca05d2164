from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError
from django.urls import reverse

from studyserver.access.staff.invitations import setup_invite


class Command(BaseCommand):
    help = "Print a link that makes the first administrator. It replaces any earlier one."

    def handle(self, *args: Any, **options: Any) -> None:
        secret = setup_invite()
        if secret is None:
            raise CommandError(
                "There are accounts already. "
                "To add an administrator, run: oddball-server createsuperuser"
            )
        names = [name.lstrip(".") for name in settings.PUBLIC_HOSTS if name != "*"]
        host = names[0] if names else "localhost"
        origin = f"https://{host}" if settings.HTTPS else f"http://{host}:8000"
        self.stdout.write(f"{origin}{reverse('join', args=[secret])}")
