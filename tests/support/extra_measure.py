"""A pytest plugin that adds a row to the table of measures before anything reads the table."""

from p300.statistics.measures import MEASURES, Mean, Measure

MEASURES["cycles"] = Measure(
    name="cycles",
    label="Cycles per selection",
    unit="cycles",
    pooling=Mean("cycles_total", "cycles_n"),
    high=40.0,
    style=".4f",
    about_run="The mean number of cycles.",
)
