"""Asking what a subject meant to spell."""

from acquisition_agent.display.base import Display
from p300.errors import InputError
from p300.protocols.plan import PlannedRun
from p300.recordings.run import join_symbols


def ask_intended(display: Display, planned: PlannedRun) -> str:
    """Ask until the answer can be spelled with the run's keys, or is empty."""
    question = asked = _question(planned)
    paradigm = planned.paradigm
    while answer := display.ask(question):
        try:
            return join_symbols(paradigm.parse_text(answer), spaced=paradigm.has_words)
        except InputError as error:
            question = f"{error}. {asked}"
    return ""


def _question(planned: PlannedRun) -> str:
    if planned.question is not None:
        return f"{planned.question} Which answer was meant?"
    if planned.stage.end_symbol is not None:
        return f"Which text was meant, with {planned.stage.end_symbol} each time it was tried?"
    return "Which text was meant?"
