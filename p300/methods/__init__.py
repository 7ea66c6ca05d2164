"""Classifiers, each with the signal processing that it expects."""

from p300.methods.base import Method
from p300.registry import Registry

METHODS: Registry[Method] = Registry(
    "method",
    {
        "lda": "p300.methods.lda:ShrinkageLda",
        "swlda": "p300.methods.swlda:StepwiseLda",
    },
)

DEFAULT_METHOD = "lda"
