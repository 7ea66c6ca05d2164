"""Log in to a server's admin, and open its pages."""

import html
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import httpx

from tests.support.waiting import DEADLINE_S

LINK = re.compile(r'(?:href|src)="(/admin/[^"#]*)')
ID = re.compile(r"[0-9a-f-]{36}|\d+")


@contextmanager
def logged_in(url: str, username: str, password: str) -> Iterator[httpx.Client]:
    with httpx.Client(
        base_url=url, follow_redirects=True, timeout=DEADLINE_S, trust_env=False
    ) as browser:
        browser.get("/admin/login/").raise_for_status()
        form = {"username": username, "password": password}
        form["csrfmiddlewaretoken"] = browser.cookies["csrftoken"]
        assert opened(browser.post("/admin/login/", data=form)), f"{username} cannot log in."
        yield browser


def opened(reply: httpx.Response) -> bool:
    return reply.status_code == 200 and reply.url.path != "/admin/login/"


def crawl(browser: httpx.Client, starts: Iterable[str]) -> list[str]:
    """Return the addresses that open, of `starts` and of one linked page of each kind."""
    waiting = deque(starts)
    kinds = {_kind(address) for address in waiting}
    found = []
    while waiting:
        address = waiting.popleft()
        if opened(reply := browser.get(address)):
            found.append(address)
            for link in map(html.unescape, LINK.findall(reply.text)):
                if _kind(link) not in kinds:
                    kinds.add(_kind(link))
                    waiting.append(link)
    return found


def _kind(address: str) -> str:
    return re.sub(r"^/admin/study/[^/]+", "STUDY", ID.sub("ID", address.partition("?")[0]))
