"""A small protocol with adaptive flashes, and its runs as a station records them."""

from tests.support.run_files import small_protocol

CALIBRATION, TEST, COPY = 1, 2, 3


def adaptive_protocol(**changes):
    def stage(kind, text, **fields):
        return dict(name=kind, kind=kind, paradigm="nine", max_flashes=40, texts=[text], **fields)

    own = {
        "name": "following",
        "paradigms": {"nine": {"kind": "adaptive", "rows": ["ABC", "DEF", "GHI"]}},
        "stages": [
            stage("calibration", "BADGECHIEF"),
            stage("test", "HID"),
            stage("copy-spelling", "CAGE", stopping={"rule": "bayes", "confidence": 0.999}),
        ],
    }
    return small_protocol(**own | changes)
