"""Reads environment variables for the settings. A malformed one is refused by name."""

import os
from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Network, ip_network
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from django.core.exceptions import ImproperlyConfigured


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def items(name: str) -> list[str]:
    return [item.strip() for item in text(name).split(",") if item.strip()]


def networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(item, strict=False) for item in items(name)]
    except ValueError as error:
        raise ImproperlyConfigured(f"{name} must list IP addresses or networks: {error}") from None


def flag(name: str) -> bool:
    value = text(name, "false").lower()
    if value not in {"true", "1", "false", "0"}:
        raise ImproperlyConfigured(f"{name} must be true or false, not {value!r}.")
    return value in {"true", "1"}


def seconds(name: str, default: int) -> int:
    return whole(name, default, "seconds")


def whole(name: str, default: int, unit: str) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < 1:
        raise ImproperlyConfigured(f"{name} must be a whole number of {unit}, not {value!r}.")
    return int(value)


def one_of(name: str, default: str, choices: Sequence[str]) -> str:
    value = text(name, default)
    if value.lower() not in choices:
        raise ImproperlyConfigured(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value.lower()


def zone(name: str) -> str:
    value = text(name, "UTC")
    try:
        return ZoneInfo(value).key
    except (KeyError, ValueError, OSError):
        raise ImproperlyConfigured(
            f"{name} must name a time zone, such as Europe/London, not {value!r}."
        ) from None


def url(name: str, default: str = "") -> str:
    """Read a URL. The error leaves the value out, since it may hold a password."""
    value = text(name, default)
    try:
        urlsplit(value).port  # noqa: B018 - Parsed only when it is asked for.
    except ValueError:
        raise ImproperlyConfigured(
            f"{name} must be a URL with one host and a number for its port. A password with "
            f"signs such as / or # goes in {name.replace('_URL', '_PASSWORD')}."
        ) from None
    return value
