"""Touches a file whose age tells a health check that a process with no port is alive."""

import logging
from pathlib import Path

from django.conf import settings

logger = logging.getLogger(__name__)


def heartbeat_touch() -> None:
    if not settings.HEARTBEAT_FILE:
        return
    try:
        Path(settings.HEARTBEAT_FILE).touch()
    except OSError as error:
        logger.warning("ODDBALL_HEARTBEAT_FILE cannot be written: %s", error)
