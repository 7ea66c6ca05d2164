"""Measurements of Oddball. A benchmark is a module with `measure() -> list[Table]`."""

BENCHMARKS = {
    "methods": "benchmarks.methods:measure",
}
