"""What a report was made from: in brief at its head, and in full in `manifest.json`."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import UUID

from p300 import __version__
from p300.publication.parts import Cover
from studyserver.core.storage import sha256_of
from studyserver.pipeline.jobs.selectors import jobs_failed
from studyserver.pipeline.reanalysis.selectors import progress_of
from studyserver.reporting.factors.base import Factor
from studyserver.reporting.study_reports.basis import Basis
from studyserver.reporting.study_reports.models import FORMAT
from workers.study_report.material import Material

MANIFEST = "manifest.json"
_LIBRARIES = ("numpy", "scipy", "mne", "statsmodels")


def made_from(material: Material, basis: Basis) -> list[tuple[str, str]]:
    study, reanalysis = material.study, material.reanalysis
    n_runs = sum(len(visit.runs) for visit in material.visits)
    counts = {"run": n_runs, "session": len(material.visits), "subject": len(material.subjects)}
    methods = sorted(set(material.results.values_list("method", flat=True).distinct()))
    left_out = {
        "badly timed": study.leave_out_badly_timed,
        "interrupted": study.leave_out_interrupted,
    }
    rules = " and ".join(kind for kind, holds in left_out.items() if holds)
    windows = (f"{one.name}, {one.start_ms:g} to {one.end_ms:g} ms" for one in material.windows)
    protocols = (f"{one.name}, version {one.version}" for one in material.protocols)
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return [
        ("Study", study.slug),
        ("As it stood on", f"{basis.taken_at.astimezone(study.zone):%Y-%m-%d %H:%M %Z}"),
        ("Analysis", str(reanalysis) if reanalysis else "The original"),
        ("Data", ", ".join(_counted(n, noun) for noun, n in counts.items())),
        ("Protocols", "; ".join(protocols) or "None"),
        ("Methods", f"{', '.join(methods)} ({_models_counted(material)})" if methods else "None"),
        ("Left out by rule", f"{rules} runs".capitalize() if rules else "Nothing"),
        ("Conditions", _labels(material.conditions)),
        ("Groups", _labels(material.groups)),
        ("Covariate", material.covariate.label if material.covariate else "None"),
        ("ERP windows", "; ".join(windows)),
        ("Seed", str(material.seed)),
        ("Pending jobs", str(basis.n_pending or "None")),
        ("Software", f"Oddball {__version__}, with {libraries}"),
        ("Fingerprint", f"{basis.fingerprint} ({MANIFEST} lists each run and model)"),
    ]


def cautions(material: Material, basis: Basis) -> Iterator[str]:
    """Why the report may hold less than its reader expects."""
    if not material.visits:
        yield "No run counts in this analysis yet, so there are no results to report."
    if basis.n_pending:
        yield (
            f"The workers had {_counted(basis.n_pending, 'job')} still to do, so figures may be "
            "missing or about to change. Make the report again when they are done."
        )
    failed = jobs_failed(study=material.study).filter(session__isnull=False)
    if n_failed := failed.count():
        yield f"{_counted(n_failed, 'job')} of the study had failed, so figures may be missing."
    if material.reanalysis and (parts := progress_of(material.reanalysis)).done < parts.total:
        yield (
            f"The reanalysis covers {parts.done} of its {parts.total} parts, each a paradigm of "
            "a session. The others were left out, cancelled, failed or unfinished."
        )


def manifest_write(
    folder: Path, material: Material, basis: Basis, cover: Cover, failures: Sequence[str]
) -> None:
    models = _models_by_run(material)
    manifest = {
        "format": FORMAT,
        "study": material.study.slug,
        "simulated": cover.simulated,
        "made_from": dict(cover.made_from),
        "fingerprint": basis.fingerprint,
        "options": material.options.model_dump(mode="json"),
        "warnings": cover.warnings,
        "failures": failures,
        "files": file_hashes(folder),
        "runs": [
            {
                "subject": visit.subject.code,
                "visit": visit.session.visit,
                "position": run.stored.position,
                "id": str(run.stored.pk),
                "sha256": run.stored.sha256,
                "models": sorted(models.get(run.stored.pk, ())),
            }
            for visit in material.visits
            for run in visit.runs
        ],
    }
    with (folder / MANIFEST).open("w", encoding="utf-8") as stream:
        json.dump(manifest, stream, indent=1)


def manifest_read(folder: Path) -> dict[str, Any] | None:
    """The manifest of the report in a folder, or None if the folder has none that is ours."""
    try:
        found = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    ours = isinstance(found, dict) and "fingerprint" in found and found.get("format") == FORMAT
    return found if ours and isinstance(found.get("files"), dict) else None


def file_hashes(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file that lies where a report puts its own, by its path."""
    found = {}
    for pattern in ("report.html", "methods.md", "figures/*", "tables/*"):
        for path in sorted(folder.glob(pattern)):
            if path.is_file():
                with path.open("rb") as stream:
                    found[path.relative_to(folder).as_posix()] = sha256_of(stream)
    return found


def _models_by_run(material: Material) -> dict[UUID, set[str]]:
    found = defaultdict(set)
    for run_id, hashes in material.results.values_list("run_id", "model_hashes").iterator():
        found[run_id].update(hashes)
    return found


def _models_counted(material: Material) -> str:
    """The stored models, as the methods section counts them, and apart from them any others."""
    stored = list(material.stored_models.values_list("sha256", flat=True))
    others = set().union(*_models_by_run(material).values()) - set(stored)
    if not stored:
        return _counted(len(others), "model")
    more = f", and {len(others)} that stations had adapted or trained" * bool(others)
    return _counted(len(stored), "stored model") + more


def _labels(factors: Sequence[Factor]) -> str:
    return " and ".join(factor.label for factor in factors) or "None"


def _counted(n: int, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"
