"""Settings that can't mean what they say.

They are refused when a person saves or uploads them. A stored protocol may hold them, and still
runs: a filter then ends below half the rate, and a channel that is named twice is found once.
"""

from collections.abc import Iterator, Sequence

from p300.errors import Fault, FieldError, Place, faults_of
from p300.methods.spec import MethodSpec
from p300.protocols.drafts import ProtocolDraft
from p300.protocols.stages import Timing
from p300.signal.erp_settings import ErpSettings

_RATE = ("signal", "rate_hz")


def impossibilities(draft: ProtocolDraft) -> Iterator[Fault]:
    rate_hz = draft.signal.rate_hz
    if not draft.title.strip():
        yield Fault("it must not be blank", (("title",),))
    yield from _channels(draft.signal.channels, ("signal", "channels"))
    yield from impossible_processing(draft.method, draft.erp or ErpSettings(), rate_hz)
    if (processing := draft.method.preprocessing).window_s[1] <= 0:
        cause = f"it ends at {processing.window_s[1] * 1000:g} ms, before any response to the flash"
        yield Fault(cause, (("method", "window_s"),))
    timings: dict[Place, Timing | None] = {("timing",): draft.timing}
    timings |= {("stages", n, "timing"): stage.timing for n, stage in enumerate(draft.stages)}
    for place, timing in timings.items():
        if timing and timing.shortest_interval_s * rate_hz < 1:
            cause = (
                f"a flash every {timing.shortest_interval_s * 1000:g} ms is more than one for each "
                f"sample at {rate_hz:g} Hz"
            )
            yield Fault(cause, ((*place, "on_s"), (*place, "off_s"), _RATE))


def impossible_processing(method: MethodSpec, erp: ErpSettings, rate_hz: float) -> Iterator[Fault]:
    processing, bands = method.preprocessing, ("method", "bands_hz")
    yield from _channels(processing.channels or (), ("method", "channels"))
    if processing.bands_hz:
        lows, highs = zip(*processing.bands_hz, strict=True)
        if max(lows) >= min(highs):
            yield Fault("the filters have no frequency in common, so nothing passes", (bands,))
        places = (bands, _RATE) if method.bands_hz else (bands, ("method", "name"), _RATE)
        yield from _band(f"the band of the method {method.name}", max(highs), rate_hz, places)
    yield from _band("the ERP band", erp.band_hz[1], rate_hz, (("erp", "band_hz"), _RATE))
    if faults := method.plugin_faults():
        yield from faults_of(FieldError.of(faults), "method")
    estimator = method.build()
    if getattr(estimator, "p_enter", 0) > getattr(estimator, "p_remove", 1):
        cause = "p_enter must not be above p_remove, or a feature would leave as soon as it enters"
        yield Fault(cause, (("method", "options", "p_enter"), ("method", "options", "p_remove")))


def _band(name: str, high_hz: float, rate_hz: float, places: tuple[Place, ...]) -> Iterator[Fault]:
    if high_hz >= rate_hz / 2:
        cause = (
            f"{name} reaches {high_hz:g} Hz, and a sampling rate of {rate_hz:g} Hz holds only "
            f"what is below {rate_hz / 2:g} Hz; lower the band first, or use a rate above "
            f"{2 * high_hz:g} Hz"
        )
        yield Fault(cause, places)


def _channels(names: Sequence[str], place: Place) -> Iterator[Fault]:
    seen = set()
    for name in names:
        if not (plain := name.strip().casefold()):
            yield Fault("a channel has no name", (place,))
        elif plain in seen:
            yield Fault(f"the channel {name!r} is there twice; capitals don't count", (place,))
        seen.add(plain)
