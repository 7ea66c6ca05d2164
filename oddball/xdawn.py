"""xDAWN with a Riemannian tangent space, as a plug-in method."""

from typing import Any

from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline


def classifier(filters: int = 4) -> Any:
    """Make an unfitted classifier of epochs, with this many spatial filters for each class."""
    return make_pipeline(
        XdawnCovariances(filters, estimator="oas"), TangentSpace(), LogisticRegression()
    )
