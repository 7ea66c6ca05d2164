"""Finds the client's address.

Anyone can forge a forwarding header, so only trusted proxies' count.
"""

from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address

from django.conf import settings
from django.http import HttpRequest

UNKNOWN = "unknown"


def client_address(request: HttpRequest) -> str:
    """The client's address: the last one in X-Forwarded-For that is not a trusted proxy's.

    Each proxy appends the address that it heard from, so earlier ones may be forged.
    """
    client = _parsed(request.META.get("REMOTE_ADDR", ""))
    hops = request.headers.get("X-Forwarded-For", "").split(",")
    while client and hops and any(client in proxies for proxies in settings.TRUSTED_PROXIES):
        if (earlier := _parsed(hops.pop())) is None:
            break
        client = earlier
    return network_of(str(client)) or UNKNOWN


def network_of(text: str) -> str:
    """The address to count failures against, or "" if the text is no IP address.

    For IPv6 it is the /64, since one connection to the internet has all of that.
    """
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
