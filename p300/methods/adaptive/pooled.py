"""What other subjects lend to a newcomer.

Responses are pooled after each subject's own whitening, which removes their amplitude and their
background. The mean becomes the centre of the newcomer's prior, so own data outweighs it unaided.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats
from p300.methods.adaptive import noise
from p300.methods.adaptive.scorer import Scorer
from p300.methods.adaptive.template import denoise


@dataclass(frozen=True, eq=False)
class Share:
    """One subject's part in a study model.

    template: the whitened response, shape (n_times, n_channels), 0 where a channel is not live.
    moments: the background's mean lagged products, in units of the subject's typical change.
    """

    template: Floats
    moments: Floats
    live: Bools


def pool(shares: Sequence[Share]) -> tuple[Floats, Floats]:
    """The mean template and moments. Every subject counts alike, however long they recorded."""
    counts = np.maximum(np.sum([share.live for share in shares], axis=0), 1)
    template = np.sum([share.template for share in shares], axis=0) / counts
    kept = [share.moments * share.live[:, None, None] * share.live for share in shares]
    return template, np.sum(kept, axis=0) / np.sqrt(counts[:, None, None] * counts)


def blend(average: Floats, variance: float, lent: Floats, times_s: Floats) -> Floats:
    """A subject's response: as much of the lent one as their average shows, and what is left.

    The share has a normal prior of mean 1 and deviation 1, so it can fall to nothing or change
    sign. average, variance: as for `denoise`.
    """
    share = (variance + np.sum(average * lent)) / (variance + np.sum(lent**2))
    return np.asarray(share * lent + denoise(average - share * lent, variance, times_s))


def first_scores(epochs: Floats, template: Floats, moments: Floats) -> Floats:
    """Score a newcomer whose background is not yet known, each epoch in its own amplitude."""
    units = np.median(np.median(np.abs(epochs), axis=1), axis=1)
    epochs = epochs / np.maximum(units, 1e-12)[:, None, None]
    scale = np.ones(epochs.shape[2])
    working = template.any(axis=0) & ~noise.faults(epochs, scale)
    scores = np.zeros(len(epochs))
    for channels in {row.tobytes(): row for row in working if row.any()}.values():
        rows = np.flatnonzero((working == channels).all(axis=1))
        whitener = noise.Whitener.solve(moments[:, channels][..., channels], scale[channels])
        chosen = epochs[rows][:, :, channels]
        scorer = Scorer(whitener, np.zeros(chosen.shape[1:]), template[:, channels], 0.0)
        scores[rows] = scorer.log_odds(chosen)
    return scores
