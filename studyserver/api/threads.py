from collections.abc import Callable
from typing import TypeVar

from asgiref.sync import sync_to_async
from django.db import connection

Result = TypeVar("Result")


async def off_the_loop(work: Callable[[], Result]) -> Result:
    """Borrow a thread and a database connection for a moment, and give both back."""

    def work_then_close() -> Result:
        try:
            return work()
        finally:
            connection.close()

    return await sync_to_async(work_then_close, thread_sensitive=False)()
