"""How much an import may hold. docs/administrator/limits.md states the same figures."""

from datetime import timedelta

from studyserver.core.capped import Cap

GIB = 2**30

MAX_UPLOAD_BYTES = 2 * GIB
MAX_UPLOADED_FILES = 100  # Django's own limit for one request.
MAX_UNPACKED_BYTES = 8 * GIB
MAX_FILES = 10_000
KEPT_FOR = timedelta(days=1)

FINDING_CAP = Cap(memory_mib=2048, seconds=900)
RECORDING_CAP = Cap(memory_mib=8192, seconds=600)
EXPORT_CAP = Cap(memory_mib=4096, seconds=3600)  # It hashes a whole study.
MAPPING_CAP = Cap(memory_mib=1024, seconds=30)
