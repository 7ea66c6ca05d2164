from tests.support.server import queue

__all__ = ["queue"]
