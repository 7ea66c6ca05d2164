"""An authenticator app, written from RFC 6238 and sharing no code with the server."""

import base64
import hmac
import re

from django.utils import timezone


def code_at(key: str, unix_time: float) -> str:
    """key: in base 32, as the set-up page shows it."""
    counter = int(unix_time // 30).to_bytes(8, "big")
    mac = hmac.digest(base64.b32decode(key.replace(" ", "")), counter, "sha1")
    start = mac[-1] % 16
    return f"{int.from_bytes(mac[start : start + 4], 'big') % 2**31 % 10**6:06}"


def code_now(key: str, steps_ahead: int = 0) -> str:
    return code_at(key, timezone.now().timestamp() + 30 * steps_ahead)


def secret_in(response) -> str:
    return re.search(r'<pre class="secret">(.*?)</pre>', response.text, re.DOTALL)[1]
