"""What must hold after any faults. Each check yields a sentence for each breach."""

from collections import Counter
from collections.abc import Iterator

from faults.evidence import Holdings, Recorded, Row

COMPARED = {
    "runs": ("id",),
    "trainings": ("session_id", "inputs"),
    "models": ("session_id", "version"),
    "results": ("run_id", "mode"),
    "analyses": ("session_id", "paradigm"),
}


def judge(
    recorded: list[Recorded], held: Holdings, calm: Holdings, n_positions: int
) -> dict[str, list[str]]:
    """For each thing that must hold, what speaks against it."""
    found = {
        "each run is there once, with its hash": runs_are_stored_once(recorded, held),
        "each session is whole": sessions_are_whole(held, n_positions),
        "each job has finished": jobs_have_finished(held),
        "no model is duplicated or half-written": models_are_whole_and_single(held),
        "the results equal those of a calm run": results_equal(held, calm),
    }
    return {claim: list(breaches) for claim, breaches in found.items()}


def runs_are_stored_once(recorded: list[Recorded], held: Holdings) -> Iterator[str]:
    rows = {row["id"]: row for row in held.runs}
    for run in recorded:
        row = rows.pop(run.run_id, None)
        if run.receipt is None:
            yield f"Run {run.run_id} was recorded and never acknowledged."
        elif row is None:
            yield f"Run {run.run_id} was acknowledged, and the server has no such run."
        elif not run.sha256 == run.receipt == row["sha256"]:
            yield f"The spool, the receipt and the server differ on the hash of run {run.run_id}."
        elif not _is_stored(held, "runs", run.sha256):
            yield f"The stored file of run {run.run_id} is missing or has another hash."
        elif row["state"] != "checked":
            yield f"Run {run.run_id} is {row['state']}: {row['problem']}"
    for run_id in rows:
        yield f"The server has a run {run_id} that no station recorded."


def sessions_are_whole(held: Holdings, n_positions: int) -> Iterator[str]:
    """Comparing two servers would prove nothing if both lacked the same figures."""
    judged = {row["run_id"] for row in held.results}
    analysed = {row["session_id"] for row in held.analyses if not row["problem"]}
    for session in held.sessions:
        runs = [row for row in held.runs if row["session_id"] == session["id"]]
        done = {
            run["position"] for run in runs if run["outcome"] == "complete" and run["id"] in judged
        }
        if session["state"] != "finished":
            yield f"Session {session['id']} is {session['state']}."
        if missing := set(range(1, n_positions + 1)) - done:
            yield f"Session {session['id']} has no complete run {min(missing)} with results."
        if session["id"] not in analysed:
            yield f"Session {session['id']} has no analyses."


def jobs_have_finished(held: Holdings) -> Iterator[str]:
    for job in held.jobs:
        if job["state"] != "done":
            yield f"Job {job['id']} ({job['kind']}) is {job['state']}: {job['error']}"


def models_are_whole_and_single(held: Holdings) -> Iterator[str]:
    for model in held.models:
        if not _is_stored(held, "models", model["sha256"]):
            yield f"The file of model {model['sha256']} is missing or has another hash."
        if model["session_id"] is None:
            yield f"Model {model['sha256']} belongs to no training."
    for sha256, count in Counter(model["sha256"] for model in held.models).items():
        if count > 1:
            yield f"Model {sha256} is registered {count} times."
    for name, sha256 in held.files.items():
        if not name.endswith(f"/{sha256}"):
            yield f"The stored file {name} does not have the hash in its name."


def results_equal(held: Holdings, calm: Holdings) -> Iterator[str]:
    for table, key in COMPARED.items():
        ours, theirs = (_by(key, getattr(each, table)) for each in (held, calm))
        for name in sorted(ours.keys() | theirs.keys()):
            if name not in ours or name not in theirs:
                where = "after" if name in ours else "without"
                yield f"Of the {table}, {name} exists only {where} faults."
                continue
            for column, value in ours[name].items():
                if value != (other := theirs[name][column]):
                    yield (
                        f"Of the {table}, {name} has the {column} {value!r:.200} after faults, "
                        f"and {other!r:.200} without."
                    )


def _by(key: tuple[str, ...], rows: list[Row]) -> dict[str, Row]:
    return {"/".join(str(row[column]) for column in key): row for row in rows}


def _is_stored(held: Holdings, folder: str, sha256: str) -> bool:
    return held.files.get(f"{folder}/{sha256[:2]}/{sha256}") == sha256
