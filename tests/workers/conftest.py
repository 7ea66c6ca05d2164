from tests.support.server import calibrated, lab, outsider, queue

__all__ = ["calibrated", "lab", "outsider", "queue"]
