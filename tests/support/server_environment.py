"""The environment of a server that a test starts. Imports no model, so it can run before Django."""

import os
from pathlib import Path

import django


def server_environment(data_dir: Path) -> dict[str, str]:
    """Nothing of the developer's own server, or of the suite's database, is passed on."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("ODDBALL_", "DJANGO_", "PYTHONPATH"))
    }
    return {**inherited, "ODDBALL_DATA_DIR": str(data_dir), "COLUMNS": "100"}


def enter_server(data_dir: Path) -> None:
    """Make this process one of the server's own, with its database and its broker."""
    environment = server_environment(data_dir)
    os.environ.clear()
    os.environ.update(environment, DJANGO_SETTINGS_MODULE="studyserver.settings")
    django.setup()
