"""Classifiers, each with the signal processing that it expects."""

from p300.methods.base import Method
from p300.registry import Registry

METHODS: Registry[Method] = Registry(
    "method",
    {
        "adaptive": "p300.methods.adaptive.method:Adaptive",
        "adaptive-2": "p300.methods.adaptive.second:AdaptiveTwo",
        "lda": "p300.methods.lda:ShrinkageLda",
        "swlda": "p300.methods.swlda:StepwiseLda",
        "blda": "p300.methods.blda:BayesianLda",
        "svm-linear": "p300.methods.svm_linear:LinearSvm",
        "svm-gaussian": "p300.methods.svm_gaussian:GaussianSvm",
        "pearson": "p300.methods.pearson:PearsonCorrelation",
        "matched-ml": "p300.methods.matched_ml:MatchedMl",
        "ica-matched": "p300.methods.ica_matched:IcaMatched",
        "signed-average": "p300.methods.signed_average:SignedAverage",
    },
)

DEFAULT_METHOD = "adaptive-2"
