"""Puts a question to every running worker through Redis, and gathers their answers."""

import json
import logging
import threading
import time
from collections.abc import Callable
from uuid import uuid4

import redis

from studyserver.core.hints import BROKER_ERRORS, broker_client

logger = logging.getLogger(__name__)

POLL_S = 1.0


def ask_workers(question: str, *, within_s: float) -> list[str]:
    """The answers that came in time. There are none if the broker or every worker is down."""
    answers: list[str] = []
    deadline, reply_to = time.monotonic() + within_s, f"oddball.answers.{uuid4()}"
    try:
        client = broker_client()
        with client.pubsub() as replies:
            replies.subscribe(reply_to)
            replies.get_message(timeout=POLL_S)  # The confirmation, so that no answer comes first.
            n_asked = client.publish(_channel(client), json.dumps([reply_to, question]))
            while len(answers) != n_asked and (left_s := deadline - time.monotonic()) > 0:
                if reply := replies.get_message(ignore_subscribe_messages=True, timeout=left_s):
                    answers.append(reply["data"].decode())
    except BROKER_ERRORS as error:
        logger.warning("The workers could not be asked: %s", error)
    return answers


def answer_questions(answer: Callable[[str], str], stopping: threading.Event) -> None:
    """Answer for one worker until it stops."""
    while not stopping.is_set():
        try:
            client = broker_client()
            with client.pubsub(ignore_subscribe_messages=True) as questions:
                questions.subscribe(_channel(client))
                while not stopping.is_set():
                    if message := questions.get_message(timeout=POLL_S):
                        reply_to, question = json.loads(message["data"])
                        client.publish(reply_to, answer(question))
        except BROKER_ERRORS:
            stopping.wait(POLL_S)


def _channel(client: redis.Redis) -> str:
    """Redis shares channels among its databases, and each may belong to another server."""
    return f"oddball.questions.{client.get_connection_kwargs().get('db', 0)}"
