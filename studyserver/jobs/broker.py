"""Sends tasks by name, so that the server never imports the workers."""

import logging
from functools import cache

from celery import Celery
from django.conf import settings
from kombu.exceptions import KombuError
from redis import RedisError

logger = logging.getLogger(__name__)

QUEUE = "celery"
SWEEP_TASK = "oddball.sweep"


def task_name(kind: str) -> str:
    return f"oddball.{kind}"


def task_send(name: str, *args: int, expires_s: float | None = None) -> bool:
    """Return whether the broker took the message. A dead or stalled broker fails quickly."""
    try:
        _client(settings.BROKER_URL).send_task(
            name, args=args, queue=QUEUE, retry=False, ignore_result=True, expires=expires_s
        )
    except (KombuError, RedisError, OSError) as error:
        logger.warning("The broker did not take %s: %s", name, error)
        return False
    return True


@cache
def _client(url: str) -> Celery:
    client = Celery("studyserver", broker=url, set_as_current=False, fixups=[])
    client.conf.broker_transport_options = {
        "socket_timeout": settings.BROKER_TIMEOUT_S,
        "socket_connect_timeout": settings.BROKER_TIMEOUT_S,
        "max_retries": 0,
    }
    return client
