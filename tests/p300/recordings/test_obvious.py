import pytest

from p300.recordings.formats import Marker
from p300.recordings.obvious import obvious_mapping


@pytest.mark.parametrize(
    ("codes", "meant"),
    [
        ("Target NonTarget response", {"Target": "target", "NonTarget": "non-target"}),
        ("standard oddball", {"oddball": "target", "standard": "non-target"}),
        ("target deviant standard", None),
        ("target 1", None),
        ("1 2", None),
    ],
)
def test_only_one_word_of_each_kind_needs_no_mapping(codes, meant):
    mapping = obvious_mapping(Marker(0, 0, code, "trial_type") for code in codes.split())

    assert (mapping and {rule.marker: rule.meaning for rule in mapping.rules}) == meant
