import httpx
import pytest

from acquisition_agent.errors import UnreachableError
from acquisition_agent.link.client import Client


def test_the_operator_is_told_why_the_server_asks_for_a_wait(monkeypatch):
    problem = {"code": "too-many-attempts", "detail": "Try again in 9 minutes."}
    monkeypatch.setattr(httpx.Client, "request", lambda *_, **__: httpx.Response(429, json=problem))

    with pytest.raises(UnreachableError, match="Try again in 9 minutes"):
        Client("http://127.0.0.1:1").enrol("AAAA")
