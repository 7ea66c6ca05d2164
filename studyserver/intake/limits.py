"""How much an import may hold. docs/importing.md states the same figures."""

from datetime import timedelta

GIB = 2**30

MAX_UPLOAD_BYTES = 2 * GIB
MAX_UPLOADED_FILES = 100  # Django's own limit for one request.
MAX_UNPACKED_BYTES = 8 * GIB
MAX_FILES = 10_000
KEPT_FOR = timedelta(days=1)
