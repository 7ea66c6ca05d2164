"""Notice a channel that follows the labels as no brain could, such as a photodiode."""

from collections.abc import Sequence

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.recordings.formats.channel_names import is_eye
from p300.recordings.plain import UNLABELLED
from p300.recordings.run import Flash, Recording

WINDOW_S = 0.04
EARLY_S = 0.08  # No brain has told a target from another flash by then.
EARLY_AUC, LATE_AUC = 0.8, 0.99  # Of one channel's mean in one window, in single flashes.
MIN_Z = 6.0  # Few flashes reach any AUC by chance.
_FIRST, _LAST = -1, 20  # Windows from the flash.
_MOST_OF_A_KIND = 400


def leak_warnings(recording: Recording, flashes: Sequence[Flash]) -> list[str]:
    """Name the channels that alone tell targets apart too early, or all but perfectly."""
    leaking = {
        name: auc
        for name, (early, late) in separations(recording, flashes).items()
        if (auc := late if late >= LATE_AUC else early * (early >= EARLY_AUC))
    }
    if not leaking:
        return []
    return [
        f"the signal on {', '.join(leaking)} follows the target flashes as no brain could (one "
        f"channel alone gives AUC {max(leaking.values()):.2f}). If it is a photodiode, a trigger "
        "or their crosstalk, no figure holds; name only the EEG with --channels"
    ]


def separations(recording: Recording, flashes: Sequence[Flash]) -> dict[str, tuple[float, float]]:
    """Each EEG channel's best AUC in the early windows and in all; 0.5 where it may be chance."""
    width = max(1, round(WINDOW_S * recording.rate_hz))
    onsets, labels = _labelled(recording, flashes, width)
    if labels.all() or not labels.any():
        return {}
    places = onsets[:, None] + np.arange(_FIRST * width, _LAST * width)
    n_early = round(EARLY_S / WINDOW_S) - _FIRST
    found = {}
    for name, row in zip(recording.channels, recording.samples_uv, strict=True):
        if not is_eye(name):
            with np.errstate(all="ignore"):  # Damaged samples may be huge.
                means = row[places].reshape(len(onsets), -1, width).mean(axis=2)
            whole = np.isfinite(means).all(axis=1)
            means = means[whole]
            steady = means - np.median(means, axis=1, keepdims=True)  # Less any drift.
            aucs = np.maximum(_aucs(means, labels[whole]), _aucs(steady, labels[whole]))
            found[name] = (float(aucs[:n_early].max()), float(aucs.max()))
    return found


def _labelled(recording: Recording, flashes: Sequence[Flash], width: int) -> tuple[Ints, Bools]:
    """The first samples of some flashes of each kind, and which of them are targets."""
    kinds: tuple[list[int], list[int]] = ([], [])
    for flash in flashes:
        onset = round(flash.onset_s * recording.rate_hz)
        inside = -_FIRST * width <= onset <= recording.n_samples - _LAST * width
        if inside and flash.target is not None and flash.lit != (UNLABELLED,):
            kinds[flash.target in flash.lit].append(onset)
    others, targets = (kind[:: 1 + len(kind) // _MOST_OF_A_KIND] for kind in kinds)
    onsets = np.array(others + targets, dtype=np.int64)
    return onsets, np.arange(len(onsets)) >= len(others)


def _aucs(features: Floats, labels: Bools) -> Floats:
    """The AUC of each column, whichever its sign, by the Mann-Whitney statistic."""
    n_targets, n_others = int(labels.sum()), int((~labels).sum())
    if not n_targets or not n_others:
        return np.full(features.shape[1], 0.5)
    wins = [
        sum(np.searchsorted(others, targets, side).sum() for side in ("left", "right")) / 2
        for others, targets in zip(np.sort(features[~labels].T), features[labels].T, strict=True)
    ]
    excess = np.abs(np.array(wins) / (n_targets * n_others) - 0.5)
    chance_sd = np.sqrt((len(labels) + 1) / (12 * n_targets * n_others))
    return np.asarray(0.5 + excess * (excess > MIN_Z * chance_sd))
