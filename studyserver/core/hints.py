"""Wakes the requests that wait for a subject's model.

A hint carries nothing: whoever wakes reads the database. All the waits of a process share one
subscription. Without Redis, waits end a few seconds later and nothing else changes.
"""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import redis
import redis.asyncio
from django.conf import settings
from django.db import transaction

logger = logging.getLogger(__name__)

BROKER_ERRORS = (redis.RedisError, OSError)
RESUBSCRIBE_AFTER_S = 1.0
CHANNELS = "oddball.models."


def hint_after_commit(*, subject_id: int) -> None:
    transaction.on_commit(lambda: _publish(subject_id))


@dataclass(eq=False)
class Hints:
    """The hints about one subject that one waiting request receives."""

    subscription: "Subscription"
    hinted: asyncio.Event = field(default_factory=asyncio.Event)

    async def should_recheck(self, *, within_s: float) -> bool:
        """Wait for a hint, and return whether to read the database again.

        False means that the subscription is up and no hint came in time.
        """
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                await self.hinted.wait()
        hinted = self.hinted.is_set()
        self.hinted.clear()
        return hinted or not self.subscription.is_active


class Subscription:
    """One Redis subscription to all subjects' hints.

    It subscribes again after a lost connection.
    """

    def __init__(self) -> None:
        self.is_active = False
        self.waits: dict[str, set[Hints]] = {}
        self._ended = False
        self._listener = asyncio.create_task(self._keep_listening())

    async def end(self) -> None:
        self._ended = True  # The client can swallow a cancellation that meets its own time-out.
        self._listener.cancel()
        await asyncio.wait([self._listener])

    async def _keep_listening(self) -> None:
        while not self._ended:
            try:
                with contextlib.suppress(*BROKER_ERRORS):
                    await self._listen()
            finally:
                self.is_active = False
            if not self._ended:
                await asyncio.sleep(RESUBSCRIBE_AFTER_S)

    async def _listen(self) -> None:
        """Pass on hints until a ping goes unanswered, since a connection can die silently."""
        client = redis.asyncio.Redis.from_url(_url(), **_options())
        async with client, client.pubsub() as channels:
            await channels.psubscribe(f"{CHANNELS}*")
            pinged = False
            while not self._ended:
                if message := await channels.get_message(timeout=settings.MODEL_POLL_S):
                    self._dispatch(message)
                elif pinged:
                    return
                else:
                    await channels.ping()
                pinged = not message

    def _dispatch(self, message: dict[str, Any]) -> None:
        woken: set[Hints] = set()
        if message["type"] == "psubscribe":  # Hints may have been missed, so wake every wait.
            self.is_active = True
            woken = woken.union(*self.waits.values())
        elif message["type"] == "pmessage":
            woken = self.waits.get(message["channel"].decode(errors="replace"), woken)
        for hints in woken:
            hints.hinted.set()


_subscriptions: dict[asyncio.AbstractEventLoop, Subscription] = {}


@contextlib.asynccontextmanager
async def hints_about(*, subject_id: int) -> AsyncIterator[Hints]:
    """Receive the subject's hints during the block.

    The subscription lasts while any request waits.
    """
    loop, channel = asyncio.get_running_loop(), _channel(subject_id)
    if loop not in _subscriptions:
        _subscriptions[loop] = Subscription()
    hints = Hints(subscription := _subscriptions[loop])
    subscription.waits.setdefault(channel, set()).add(hints)
    try:
        yield hints
    finally:
        subscription.waits[channel].remove(hints)
        if not subscription.waits[channel]:
            del subscription.waits[channel]
        if not subscription.waits:
            await _subscriptions.pop(loop).end()


def _publish(subject_id: int) -> None:
    try:
        broker_client().publish(_channel(subject_id), b"")
    except BROKER_ERRORS as error:
        logger.warning("Waiting stations were not woken, and will look by themselves: %s", error)


def broker_client() -> redis.Redis:
    return _client(_url())


@cache
def _client(url: str) -> redis.Redis:
    return redis.Redis.from_url(url, **_options())


def _url() -> str:
    """The broker's URL as redis-py spells it, which differs from Celery's for a Unix socket."""
    return settings.BROKER_URL.replace("redis+socket://", "unix://").replace("virtual_host=", "db=")


def _options() -> dict[str, Any]:
    timeout_s = settings.BROKER_TIMEOUT_S
    return {"socket_timeout": timeout_s, "socket_connect_timeout": timeout_s}


def _channel(subject_id: int) -> str:
    return f"{CHANNELS}{subject_id}"
