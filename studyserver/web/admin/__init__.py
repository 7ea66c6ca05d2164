"""The administrator's read-only tables of every study. Importing a module registers its own."""

from studyserver.web.admin import (
    jobs,
    protocols,
    run_results,
    runs,
    sessions,
    staff,
    stations,
    studies,
    subjects,
    trained_models,
)

__all__ = [
    "jobs",
    "protocols",
    "run_results",
    "runs",
    "sessions",
    "staff",
    "stations",
    "studies",
    "subjects",
    "trained_models",
]
