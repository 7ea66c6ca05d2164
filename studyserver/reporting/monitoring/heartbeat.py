"""A process with no port shows that it is well by the age of a file."""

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
