"""A paradigm, a stimulus and a timing in words."""

from p300.paradigms.adaptive import Adaptive
from p300.paradigms.base import Paradigm
from p300.paradigms.checkerboard import Checkerboard
from p300.paradigms.grid import Grid
from p300.paradigms.hamming import Hamming
from p300.paradigms.oddball import Oddball
from p300.paradigms.regions import Regions
from p300.paradigms.row_column import RowColumn
from p300.protocols.stages import Timing
from p300.publication.parts import Blank
from p300.stimuli import Stimulus
from p300.stimuli.base import Visual
from p300.stimuli.colours import Colours
from p300.stimuli.overlay import Overlay
from p300.stimuli.picture_symbols import PictureSymbols
from p300.stimuli.sounds import Sounds, SymbolSound
from workers.study_report.methods.references import Citations
from workers.study_report.methods.wording import MOST_LISTED, count, listed, ms, quoted, span

_COLOURS = {"#000000": "black", "#ffffff": "white", "#606060": "grey (#606060)"}
_EARS = {"both": "both ears", "left": "the left ear", "right": "the right ear"}


def paradigm_text(paradigm: Paradigm, cite: Citations) -> str:
    """It continues a sentence that ends in "was"."""
    n = len(paradigm.symbols)
    if isinstance(paradigm, Oddball):
        return _oddball(paradigm)
    if isinstance(paradigm, Regions):
        return (
            f"a speller of {n} symbols in {len(paradigm.regions)} regions {cite('fazel-rezai')}. "
            "The regions flashed in random order to choose one, and then its symbols did."
        )
    if isinstance(paradigm, Grid):
        shape = f"{len(paradigm.rows)} × {max(map(len, paradigm.rows))}"
        return f"a {shape} matrix of {n} symbols. {_flashes(paradigm, cite)}"
    if paradigm.kind == "central-words":
        return (
            f"a choice among {listed(map(quoted, paradigm.symbols), MOST_LISTED)}. Each cycle "
            f"presented each once, alone and in random order {cite('chen')}."
        )
    if paradigm.kind == "rsvp":
        return f"a rapid serial presentation of {n} symbols, each once a cycle in random order."
    return f"a set of {n} symbols. {Blank('their layout, and which of them flashed together')}"


def _flashes(grid: Grid, cite: Citations) -> str:
    if isinstance(grid, RowColumn):
        order = "the rows first, each set in random order" if grid.rows_first else "in random order"
        return f"Each cycle flashed every row and every column once, {order} {cite('farwell')}."
    if isinstance(grid, Adaptive):
        return (
            "Its flashes came in no cycles. Where a selection was decoded online, it opened with "
            "random flashes that lit every symbol. Each further flash was chosen from the current "
            "posterior over the symbols, so that its response would tell the most "
            f"{cite('kalika')}, allowing for flashes whose epochs had not ended. A random flash "
            "stood in for any choice that was late. In all other stages, every flash was drawn at "
            f"random. A flash lit at most {count(grid.chooser.max_lit, 'symbol')} and avoided "
            f"likely neighbours, with at least {grid.chooser.min_gap} other flashes between two of "
            "one symbol."
        )
    if isinstance(grid, Checkerboard):
        return (
            f"It flashed in the checkerboard pattern {cite('townsend')}, with at least "
            f"{grid.min_gap} other flashes between two of one symbol."
        )
    if isinstance(grid, Hamming):
        return (
            f"Each symbol was lit in {grid.weight} of a cycle's {grid.n_flashes} flashes, and any "
            f"two symbols differed in at least {grid.distance} {cite('toma')}."
        )
    if grid.kind == "rows-then-columns":
        return f"Rows flashed until one was chosen, and then columns did {cite('serby')}."
    if grid.kind == "single-character":
        return "Each cycle flashed every symbol once, alone and in random order."
    n_flashes = len(grid.flashes(1, grid.symbols))
    return f"Each cycle had {n_flashes} flashes, which lit the sets that the protocol's codes give."


def _oddball(paradigm: Oddball) -> str:
    standards = 1 - paradigm.target_share - paradigm.novel_share
    parts = [
        f"the standard {quoted(paradigm.standard)} ({100 * standards:.3g}%)",
        f"the target {quoted(paradigm.target)} ({100 * paradigm.target_share:.3g}%)",
    ]
    if paradigm.novels:
        novels = count(len(paradigm.novels), "novel distractor")
        parts.append(f"{novels} ({100 * paradigm.novel_share:.3g}% in all)")
    gap = f", with at least {count(paradigm.min_gap, 'standard')} between two rare stimuli"
    return f"an oddball of {listed(parts)}. The order was random{gap * bool(paradigm.min_gap)}."


def stimulus_text(stimulus: Stimulus) -> str:
    if isinstance(stimulus, Sounds):
        sounds = (f"{quoted(name)} was {_sound(one)}" for name, one in stimulus.sounds.items())
        return f"The stimuli were sounds: {'; '.join(sounds)}."
    if not isinstance(stimulus, Visual):
        return Blank(f"what the stimuli of the kind {stimulus.kind} were like")
    at_rest = "hidden" if stimulus.keys_hidden else _colour(stimulus.keys)
    if isinstance(stimulus, Colours):
        behind = f" on {_colour(stimulus.lit_background)}" if stimulus.lit_background else ""
        flash = f"A flash showed them in {_colour(stimulus.lit)}{behind}."
    elif isinstance(stimulus, Overlay):
        flash = (
            f"A flash covered them with a picture at {stimulus.opacity:.0%} opacity, from a set "
            f"of {len(stimulus.pictures)}. {Blank('what the pictures showed, and their source')}"
        )
    elif isinstance(stimulus, PictureSymbols):
        at_rest = "hidden" if stimulus.keys_hidden else f"at {stimulus.dimmed:.0%} opacity"
        flash = (
            f"A flash showed them in full, and {len(stimulus.pictures)} of them were pictures. "
            f"{Blank('what the pictures showed, and their source')}"
        )
    else:
        flash = Blank("what a flash looked like")
    size = ""
    if stimulus.key_deg:
        size = f" Keys were {stimulus.key_deg:g}° high and {stimulus.gap_deg:g}° apart."
    return (
        f"The background was {_colour(stimulus.background)}, and symbols were {at_rest} between "
        f"flashes.{size} {flash}"
    )


def _colour(code: str) -> str:
    return _COLOURS.get(code, code)


def _sound(sound: SymbolSound) -> str:
    what = f"a {sound.frequency_hz:g} Hz tone" if sound.frequency_hz else "a recording"
    if len(sound.files) > 1:
        what = f"one of {len(sound.files)} recordings"
    length = f" of {ms(sound.duration_s)}" if sound.duration_s else ""
    level = span([sound.level_db], "dB")
    ramps, ears = ms(sound.ramp_s), _EARS[sound.side]
    return f"{what}{length} with ramps of {ramps}, at {level} of full scale, to {ears}"


def timing_text(timing: Timing) -> str:
    fixations_s = timing.fixation_s or (0.0, 0.0)
    shortest_s, longest_s = timing.shortest_interval_s, timing.on_s + timing.off_range_s[1]
    longest_s += fixations_s[1]
    cross = f" and a fixation cross of {ms(*fixations_s)}" * bool(timing.fixation_s)
    jitter = ", at random" * (longest_s > shortest_s)
    return (
        f"Each stimulus lasted {ms(timing.on_s)}, with a gap of {ms(*timing.off_range_s)}{cross}, "
        f"so onsets were {ms(shortest_s, longest_s)} apart{jitter}."
    )


def pauses_text(timing: Timing, *, in_steps: bool) -> str:
    steps = f", with {timing.between_steps_s:g} s between its steps" * in_steps
    return (
        f"A selection began with a pause of {timing.before_s:g} s and ended with one of "
        f"{timing.after_s:g} s{steps}."
    )
