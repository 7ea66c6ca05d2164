"""Finding the calibration steps whose response follows another choice than the cued one.

A subject can misread a cue, and a flash table can be wrong. Taken at their word, such steps blur
the learned response and hide how strong it is.
"""

from dataclasses import replace

import numpy as np

from p300.arrays import Floats, Ints
from p300.methods import Method
from p300.models.dataset import Dataset

STRAY_CHANCE = 0.05  # Before the signal is seen, that a step follows any other choice.
SURE = 0.99


def followed_labels(dataset: Dataset, method: Method, held_out: Floats) -> tuple[Ints, int, int]:
    """The labels by the choice that each step followed, the steps that strayed, and all steps.

    held_out: calibrated scores, each from a fit that left its selection out.
    """
    labels = dataset.labels.copy()
    steps = list(dataset.labelled_steps(method, np.arange(len(labels), dtype=np.float64)))
    n_strayed = 0
    for step in steps:
        rows = step.evidence.values.astype(np.int64)
        prior = np.full(len(step.choices), STRAY_CHANCE / max(len(step.choices) - 1, 1))
        prior[step.target] = 1 - STRAY_CHANCE
        chances = replace(step.evidence, values=held_out[rows], log_prior=np.log(prior)).posterior()
        if (followed := int(chances.argmax())) != step.target and chances[followed] >= SURE:
            labels[rows] = step.evidence.lit[:, followed]
            n_strayed += 1
    return labels, n_strayed, len(steps)
