"""What makes one simulated subject differ from the next."""

from dataclasses import dataclass

import numpy as np

from p300.signal.sites import Place


@dataclass(frozen=True)
class Traits:
    """Drawn once for a subject, and the same in every run.

    separation: the d' with which an ideal observer would find one average response in the
    background. The attended response is scaled to reach it.
    reaction_s: the median time to press a key.
    """

    background_uv: float
    alpha_uv: float
    alpha_hz: float
    blink_uv: float
    blinks_per_s: float
    visual_uv: float
    n1_uv: float
    n1_latency_s: float
    p300_uv: float
    p300_latency_s: float
    p300_width_s: float
    p300_place: Place
    separation: float
    hit_rate: float
    false_alarm_rate: float
    reaction_s: float


def draw_traits(rng: np.random.Generator) -> Traits:
    return Traits(
        background_uv=rng.uniform(5.0, 7.0),
        alpha_uv=rng.uniform(2.0, 5.0),
        alpha_hz=rng.uniform(9.0, 11.5),
        blink_uv=rng.uniform(90.0, 170.0),
        blinks_per_s=rng.uniform(0.02, 0.06),
        visual_uv=rng.uniform(1.0, 2.2),
        n1_uv=rng.uniform(2.5, 4.0),
        n1_latency_s=rng.uniform(0.17, 0.21),
        p300_uv=rng.uniform(7.0, 9.0),
        p300_latency_s=rng.uniform(0.33, 0.42),
        p300_width_s=rng.uniform(0.05, 0.065),
        p300_place=(rng.uniform(-0.1, 0.1), rng.uniform(-0.5, -0.3)),
        separation=rng.uniform(2.0, 2.4),
        hit_rate=rng.uniform(0.92, 0.99),
        false_alarm_rate=rng.uniform(0.002, 0.015),
        reaction_s=rng.uniform(0.34, 0.46),
    )
