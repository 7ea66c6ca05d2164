"""Wakes the requests that wait for a subject's model.

A hint carries nothing: whoever wakes reads the database. Without Redis, waits end a few seconds
later and nothing else changes.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from functools import cache
from typing import Any

import redis
import redis.asyncio
from django.conf import settings
from django.db import transaction

logger = logging.getLogger(__name__)

BROKER_ERRORS = (redis.RedisError, OSError)


def hint_after_commit(*, subject_id: int) -> None:
    transaction.on_commit(lambda: _publish(subject_id))


@contextlib.asynccontextmanager
async def hints_about(*, subject_id: int) -> AsyncIterator[asyncio.Event]:
    """Give an event that is set at each hint.

    It is also set once the subscription stands, to cover whatever happened before that.
    """
    hinted = asyncio.Event()
    listener = asyncio.create_task(_listen(subject_id, hinted))
    try:
        yield hinted
    finally:
        listener.cancel()
        await asyncio.wait([listener])


async def _listen(subject_id: int, hinted: asyncio.Event) -> None:
    client = redis.asyncio.Redis.from_url(_url(), **_options())
    with contextlib.suppress(*BROKER_ERRORS):
        async with client, client.pubsub() as subscription:
            await subscription.subscribe(_channel(subject_id))
            listener = asyncio.current_task()
            # The client can swallow a cancellation that meets one of its own time-outs.
            while listener is not None and not listener.cancelling():
                if await subscription.get_message(timeout=settings.MODEL_POLL_S):
                    hinted.set()


def _publish(subject_id: int) -> None:
    try:
        _publisher(_url()).publish(_channel(subject_id), b"")
    except BROKER_ERRORS as error:
        logger.warning("Waiting stations were not woken, and will look by themselves: %s", error)


@cache
def _publisher(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, **_options())


def _url() -> str:
    """Celery and redis-py spell a Unix socket differently."""
    return settings.BROKER_URL.replace("redis+socket://", "unix://").replace("virtual_host=", "db=")


def _options() -> dict[str, Any]:
    timeout_s = settings.BROKER_TIMEOUT_S
    return {"socket_timeout": timeout_s, "socket_connect_timeout": timeout_s}


def _channel(subject_id: int) -> str:
    return f"oddball.models.{subject_id}"
