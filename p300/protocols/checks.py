"""What a stage must satisfy to make sense with the rest of its protocol."""

from collections.abc import Sequence

from p300.errors import FieldError, InputError, blaming
from p300.methods.spec import MethodSpec
from p300.paradigms import Paradigm
from p300.paradigms.adaptive import Adaptive
from p300.paradigms.oddball import Oddball
from p300.paradigms.row_column import RowColumn
from p300.protocols.stages import Stage

MAX_RUNS = 2000
MAX_SELECTIONS = 50_000
MAX_CYCLES_IN_RUN = 100_000


def check_task(stage: Stage, paradigm: Paradigm) -> None:
    """An oddball stage and an oddball paradigm go only with each other."""
    name = stage.shown_paradigm
    if stage.is_oddball != isinstance(paradigm, Oddball):
        cause = (
            f"an oddball needs a paradigm of the kind oddball, and {name!r} is a speller"
            if stage.is_oddball
            else f"{name!r} is an oddball, so its stages need a number of stimuli, and no texts"
        )
        raise FieldError(cause, "paradigm", "kind", mismatch=True)
    if isinstance(paradigm, Oddball):
        with blaming("n_stimuli", mismatch=True):
            paradigm.counts(stage.n_stimuli or 0)


def check_cycles(stage: Stage, shown: Paradigm, method: MethodSpec) -> None:
    """A paradigm with no cycles takes a limit of flashes, and nothing that counts on cycles."""
    name = stage.shown_paradigm
    if not isinstance(shown, Adaptive):
        if stage.max_flashes is not None:
            cause = f"{name!r} flashes in cycles, so give cycles in place of max_flashes"
            raise FieldError(cause, "max_flashes", "paradigm", mismatch=True)
        return
    if stage.max_flashes is None:
        cause = f"{name!r} has no cycles, so give max_flashes, the most flashes in a selection"
        raise FieldError(cause, "max_flashes", "cycles", "paradigm", mismatch=True)
    if stage.max_flashes < (fewest := 2 * shown.n_to_light_all):
        cause = f"{name!r} takes {fewest} flashes to light each key twice, so allow at least that"
        raise FieldError(cause, "max_flashes", mismatch=True)
    if not method.kind.scores_flashes:
        raise FieldError(
            f"the method {method.name} compares averages over whole cycles, and {name!r} has "
            "none; choose a method that scores single flashes",
            "paradigm",
            mismatch=True,
        )
    if stage.stopping.needs_cycles:
        raise FieldError(
            f"the rule {stage.stopping.rule} counts cycles here, and {name!r} has none; "
            "use bayes, or fixed with no max_cycles",
            "stopping.rule",
            "paradigm",
            mismatch=True,
        )


def check_texts(stage: Stage, paradigm: Paradigm) -> None:
    source = "random" if stage.random else "questions" if stage.questions else "texts"
    with blaming(source, mismatch=True):
        lengths = stage.run_lengths(paradigm)
    if 0 in lengths:
        raise FieldError("one of its texts is blank", source)
    if (n_cycles := max(lengths) * stage.cycles) > MAX_CYCLES_IN_RUN:
        cause = f"a run may have at most {MAX_CYCLES_IN_RUN} cycles, not {n_cycles}"
        raise FieldError(cause, "cycles", source, "length")
    with blaming("random.among", mismatch=True):
        if stage.random and stage.random.among and not paradigm.parse_text(stage.random.among):
            raise InputError("it has no symbols to draw its random texts from")
    if stage.end_symbol is not None and stage.end_symbol not in paradigm.symbols:
        cause = f"its end_symbol {stage.end_symbol!r} is not a symbol of the paradigm"
        raise FieldError(cause, "end_symbol", mismatch=True)
    if stage.example is not None:
        with blaming("example", mismatch=True):
            example = paradigm.parse_text(stage.example)
        with blaming("example", "length", "end_symbol"):
            _check_example(stage, example, lengths[0])


def _check_example(stage: Stage, example: tuple[str, ...], length: int) -> None:
    if stage.end_symbol in example[:-1]:
        raise InputError(f"its example goes on after {stage.end_symbol}")
    if stage.end_symbol in example or stage.editing or stage.is_open_ended:
        if len(example) > length:
            raise InputError(f"its example may have at most {length} symbols, like its length")
    elif len(example) != length:
        raise InputError(f"its example must have {length} symbols, like its length")


def check_language(stage: Stage, paradigm: Paradigm) -> None:
    if (language := stage.stopping.language_prior) is None:
        return
    language.check_keys(paradigm.symbols)
    answers = (question.answer for question in stage.questions)
    for text in (*stage.texts, *answers, stage.example, stage.random and stage.random.among):
        if text and (keys := set(paradigm.parse_text(text)) & set(language.editing_keys)):
            raise InputError(f"{text!r} holds {min(keys)}, which edits a text and can't be in one")


def check_showing(stage: Stage, modelled: Paradigm, shown: Paradigm) -> None:
    if unshared := sorted(set(modelled.symbols) ^ set(shown.symbols)):
        raise FieldError(
            f"it flashes {stage.flashing!r} for a model of {stage.paradigm!r}, "
            f"but only one of them has the symbol {unshared[0]!r}",
            "flashing",
            mismatch=True,
        )
    if stage.stopping.successive and stage.decodes:
        cause = "successive decisions are cut offline, but this stage is decided live"
        raise FieldError(cause, "stopping.successive", "kind")
    if stage.stopping.successive and shown.n_steps > 1:
        raise FieldError(
            f"successive decisions need selections of one step, "
            f"but those of {stage.shown_paradigm!r} have {shown.n_steps}",
            "stopping.successive",
        )
    with blaming("show_averages", mismatch=True):
        if stage.show_averages and not isinstance(shown, RowColumn):
            raise InputError("show_averages needs the flashes of a row-column paradigm")
    if stage.show_averages:
        check_texts(stage, shown)
        if set(stage.run_lengths(shown)) != {1}:
            cause = "show_averages needs runs of one symbol, or it would mix several targets"
            raise FieldError(cause, "show_averages", "texts", "random.length")


def check_size(n_runs: int, n_selections: int) -> None:
    if n_runs > MAX_RUNS:
        raise InputError(f"with it the session has {n_runs} runs; the limit is {MAX_RUNS}")
    if n_selections > MAX_SELECTIONS:
        raise InputError(
            f"with it the session has {n_selections} selections; the limit is {MAX_SELECTIONS}"
        )


def always_earlier(stages: Sequence[Stage], number: int) -> list[Stage]:
    """The stages that come before `stages[number]` in whatever order the blocks are put."""
    stage = stages[number]
    in_blocks = [place for place, other in enumerate(stages) if other.block is not None]
    if len({stages[place].block for place in in_blocks}) < 2:
        return list(stages[:number])
    return [
        other
        for place, other in enumerate(stages[:number])
        if other.block == stage.block or place < in_blocks[0] or number > in_blocks[-1]
    ]
