"""`oddball-server`: Django's `manage.py`, installed."""

import os
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "studyserver.settings")
    try:  # Every install has this command, but only the `server` extra brings Django.
        from django.core.exceptions import ImproperlyConfigured
        from django.core.management import execute_from_command_line
    except ModuleNotFoundError as error:
        sys.exit(
            f"oddball-server needs {error.name}, which is not installed. "
            'In a checkout, run: pip install ".[server]"'
        )
    try:
        execute_from_command_line()
    except ImproperlyConfigured as error:
        print(f"oddball-server: {error}", file=sys.stderr)
        sys.exit(2)
