from tests.support.bucket import bucket
from tests.support.server import calibrated, lab, outsider, queue

__all__ = ["bucket", "calibrated", "lab", "outsider", "queue"]
