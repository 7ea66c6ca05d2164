"""The Celery app and its thin tasks. Start a worker with `celery -A workers.app worker`."""
