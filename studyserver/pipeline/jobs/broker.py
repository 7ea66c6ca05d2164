"""Sends tasks by name, so that the server never imports the workers."""

import logging
from functools import cache

from celery import Celery
from django.conf import settings
from kombu.exceptions import KombuError
from redis import Redis, RedisError

logger = logging.getLogger(__name__)

QUEUES = ("subjects", "bulk")  # The more urgent first.
SWEEP_TASK = "oddball.sweep"
SWEEP_TURN = "oddball.sweep-turn"


def task_name(kind: str) -> str:
    return f"oddball.{kind}"


def task_send(name: str, *args: int, queue: str, expires_s: float | None = None) -> bool:
    """Send a task, and return whether the broker took it. A dead broker fails quickly."""
    try:
        _client(settings.BROKER_URL).send_task(
            name, args=args, queue=queue, retry=False, ignore_result=True, expires=expires_s
        )
    except (KombuError, RedisError, OSError) as error:
        logger.warning("The broker did not take %s: %s", name, error)
        return False
    return True


def queue_length(queue: str) -> int | None:
    """How many messages no worker has taken yet, or None if the broker does not answer."""
    try:
        return _redis(settings.BROKER_URL).llen(queue)
    except (RedisError, OSError):
        return None


def sweep_turn_take(*, for_s: int, if_free: bool) -> bool:
    """Claim the sweeping for `for_s` seconds, so that workers skip it. Return whether it worked."""
    try:
        return bool(_redis(settings.BROKER_URL).set(SWEEP_TURN, b"", ex=for_s, nx=if_free))
    except (RedisError, OSError):
        return False


@cache
def _redis(url: str) -> Redis:
    """Connect to the broker, translating Celery's form of a Unix socket's URL to redis-py's."""
    return Redis.from_url(
        url.replace("redis+socket://", "unix://").replace("virtual_host=", "db="),
        socket_timeout=settings.BROKER_TIMEOUT_S,
        socket_connect_timeout=settings.BROKER_TIMEOUT_S,
    )


@cache
def _client(url: str) -> Celery:
    client = Celery("studyserver", broker=url, set_as_current=False, fixups=[])
    client.conf.broker_transport_options = {
        "socket_timeout": settings.BROKER_TIMEOUT_S,
        "socket_connect_timeout": settings.BROKER_TIMEOUT_S,
        "max_retries": 0,
    }
    return client
