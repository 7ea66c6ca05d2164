"""Whose request it is. Anyone can write a forwarding header, so only a proxy's word counts."""

from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address

from django.conf import settings
from django.http import HttpRequest

UNKNOWN = "unknown"


def client_address(request: HttpRequest) -> str:
    """Each proxy appends whom it heard from, so the nearest address that is no proxy's is true."""
    client = _parsed(request.META.get("REMOTE_ADDR", ""))
    hops = request.headers.get("X-Forwarded-For", "").split(",")
    while client and hops and any(client in proxies for proxies in settings.TRUSTED_PROXIES):
        if (earlier := _parsed(hops.pop())) is None:
            break
        client = earlier
    return network_of(str(client)) or UNKNOWN


def network_of(text: str) -> str:
    """One connection to the internet has a whole /64 of IPv6 addresses. Empty if it is neither."""
    address = _parsed(text)
    if isinstance(address, IPv6Address):
        return str(IPv6Network((int(address), 64), strict=False))
    return str(address or "")


def _parsed(text: str) -> IPv4Address | IPv6Address | None:
    text = text.strip()
    if text.startswith("[") or text.count(":") == 1:  # Some proxies add the port.
        text = text[1:].partition("]")[0] if text.startswith("[") else text.partition(":")[0]
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
