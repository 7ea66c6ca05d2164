"""Plain and JSON log formatters. The settings load this, so it imports nothing of Django's."""

import json
import logging
import re
from datetime import UTC, datetime

# Only these are taken from a record, which may also carry a whole request.
FIELDS = ("job_id", "kind", "queue", "attempt", "outcome", "duration_s", "status_code")
_SECRETS = re.compile(
    r"""(/admin/join/|/answer/|\bBearer\ )[^\s/"']+  # in a link or a header
    | (\b(?:od[a-z]|q)_)[\w-]{40,}  # a token
    | (://[^\s:/@]*:)[^\s/]+(?=@)  # a password in a URL
    """,
    re.VERBOSE,
)


def redacted(text: str) -> str:
    return _SECRETS.sub(lambda found: f"{found[1] or found[2] or found[3]}[hidden]", text)


class PlainFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        return redacted(super().format(record))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "pid": record.process,
            "message": redacted(record.getMessage()),
            **{name: getattr(record, name) for name in FIELDS if hasattr(record, name)},
        }
        if record.exc_info:
            line["traceback"] = redacted(self.formatException(record.exc_info))
        return json.dumps(line, default=str)
