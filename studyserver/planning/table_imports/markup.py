"""REDCap's rich-text labels as plain text."""

import html
import re

_UNSEEN = re.compile(r"<(script|style)\b[^<>]*>[^<]*</\1>|<!--[^<>]*-->", re.IGNORECASE)
_BREAK = re.compile(r"</?(br|p|div|li|ul|ol|tr|td|th|h[1-6]|hr|table)\b[^<>]*>", re.IGNORECASE)
# Narrower than a browser's idea of a tag, so that "<5 or >10" and "a<b" stay as they are.
_TAG = re.compile(r"</?[A-Za-z][\w:]*(\s[^<>=]*=[^<>]*)?\s*/?>")


def plain_text(label: str) -> str:
    text = _TAG.sub("", _BREAK.sub(" ", _UNSEEN.sub("", label)))
    return " ".join(html.unescape(text).split())
