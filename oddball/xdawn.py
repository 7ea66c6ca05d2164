"""xDAWN with a Riemannian tangent space: the plug-in `xdawn-riemann`."""

from typing import Annotated, Any

from pydantic import Field
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

try:
    from pyriemann.estimation import XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
except ModuleNotFoundError as error:
    raise ImportError('it needs pyRiemann: pip install "oddball[riemann]"') from error


def classifier(
    filters: Annotated[int, Field(ge=1)] = 4, cost: Annotated[float, Field(gt=0)] = 1.0
) -> Any:
    """Logistic regression on the covariances of xDAWN-filtered epochs, in their tangent space.

    filters: spatial filters for each class, or as many as there are channels if those are fewer.
    cost: the regression's C. A smaller one shrinks the weights more.
    """
    return make_pipeline(
        XdawnCovariances(filters, estimator="oas", xdawn_estimator="oas"),
        TangentSpace(),
        LogisticRegression(C=cost, max_iter=1000),
    )
