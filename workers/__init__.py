"""The Celery app and its jobs. Start a worker with `celery -A workers.app worker`."""
