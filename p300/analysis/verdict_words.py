"""A calibration's verdict and the operator's choice in words, for stations and the server."""

from p300.messages import CalibrationChoice, CalibrationFigures

HEADLINES = {
    "good": "The calibration is good",
    "weak": "The calibration is weak",
    "near-chance": "The model is near chance",
    "unknown": "The calibration gave no model",
}
ADVICE = {
    "good": "Spelling should work.",
    "weak": "There is a response, but expect mistakes. Another calibration run may help.",
    "near-chance": "Spelling would be little better than guessing. Check the electrodes, and that "
    "the subject understood the task. Then calibrate again.",
    "unknown": "There is too little usable signal to train on. Check the electrodes. Then add a "
    "run, or calibrate again.",
}
METHOD = (
    "Each selection is decided by a model that was fitted without it, on this visit's calibration "
    "alone. The averages are filtered with no phase shift."
)
_CHOICES = {
    "go": "The operator went on.",
    "go-anyway": "The operator chose to go on all the same.",
    "add-run": "The operator added a calibration run.",
    "recalibrate": "The operator chose to calibrate again.",
}


def figures_in_words(figures: CalibrationFigures) -> str:
    facts = []
    if figures.accuracy:
        last = figures.accuracy[-1]
        cycles = f"{last.cycles} cycle{'s' * (last.cycles != 1)}"
        shown = f"{last.flashes} random flashes" if last.flashes else cycles
        facts.append(f"{last.accuracy:.0%} of {figures.n_selections} selections right at {shown}")
    if figures.auc is not None:
        facts.append(f"AUC {figures.auc:.2f}")
    measured = f": {', '.join(facts)}, cross-validated" if facts else ""
    simulated = " (simulated EEG)" * figures.simulated
    return f"{HEADLINES[figures.verdict]} for {figures.paradigm}{measured}{simulated}."


def choice_in_words(made: CalibrationChoice) -> str:
    if made.asked:
        return _CHOICES[made.choice]
    return "The station went on." if made.figures.is_usable else "The station went on unattended."
