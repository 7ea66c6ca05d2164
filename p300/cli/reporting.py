"""What `oddball report` does."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from p300.analysis.material import SessionRun
from p300.analysis.session import Analyses, analyse
from p300.cli.decoding import check_letters, chosen_language, chosen_settings
from p300.cli.simulate import find_protocol
from p300.errors import InputError
from p300.language.spec import ITR_NOTE, Language
from p300.methods import DEFAULT_METHOD
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.recordings.files import SIMULATED_WARNING
from p300.report import inputs
from p300.report.page import TITLES, render_report
from p300.stopping import StoppingSpec


def report(args: argparse.Namespace) -> None:
    _check_arguments(args)
    language, language_warnings = chosen_language(args)
    protocol = find_protocol(args.protocol) if args.protocol else None
    if args.folder:
        files = inputs.read_folder(args.folder)
        protocol = protocol or inputs.matching_preset(files)
    else:
        files = inputs.read_files(args.train, inputs.CALIBRATION)
        files += inputs.read_files(args.test, inputs.TEST)
    runs = _session_runs(args, files, protocol, language)
    if not runs:
        raise InputError("there is nothing to analyse: every run is practice or has no flashes")
    simulated = any(file.simulated for file in files)
    paradigms = [
        _analyse([run for run in runs if run.planned.paradigm_name == name], simulated)
        for name in dict.fromkeys(run.planned.paradigm_name for run in runs)
    ]
    if not any(one.results.runs for one in paradigms):
        raise InputError("; ".join([*paradigms[0].warnings, *paradigms[0].failed.values()]))
    title = (args.folder or [*args.test, *args.train][0].parent).resolve().name
    described = f"{protocol.name}: {protocol.title}" if protocol else None
    facts = {"Protocol": described or "None given. Layout and timing are read from the flashes."}
    if args.stop and protocol and (live := _live_languages(files, protocol)):
        facts["Language prior at the station"] = f"{', '.join(live)}. {ITR_NOTE}"
    _write(args.out, render_report(title, paradigms, facts))
    for warning in language_warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for one in paradigms:
        failures = [f"{TITLES[name]} failed: {error}" for name, error in one.failed.items()]
        for warning in (*one.warnings, *failures):
            print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote the report on {len(runs)}{' simulated' * simulated} runs to {args.out}")


def _check_arguments(args: argparse.Namespace) -> None:
    if bool(args.folder) == bool(args.train or args.test):
        raise InputError("give either a folder, or runs with --train and --test")
    if args.protocol and not args.folder:
        raise InputError("--protocol goes with a folder; --train and --test need none")
    if args.confidence is not None and not args.stop:
        raise InputError("--confidence needs a rule, named with --stop")
    if args.out.is_dir():
        raise InputError(f"{args.out}: is a folder; name a file, such as report.html")
    if args.out.exists() and args.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{args.out}: exists, and only an .html file is ever replaced")


def _live_languages(files: list[inputs.RunFile], protocol: Protocol) -> list[str]:
    """--stop replaces the protocol's rules, but what the station decided stays as it was."""
    live = [run for run in inputs.under_protocol(files, protocol) if run.decided_live]
    return sorted({used.name for run in live if (used := run.planned.stopping.language_prior)})


def _session_runs(
    args: argparse.Namespace,
    files: list[inputs.RunFile],
    protocol: Protocol | None,
    language: Language | None,
) -> list[SessionRun]:
    name = args.method or (protocol.method.name if protocol else DEFAULT_METHOD)
    named = {"method": name, "stop": args.stop or "fixed"}
    method, stopping = chosen_settings(argparse.Namespace(**vars(args) | named), language)
    if protocol is None:
        runs = inputs.without_protocol(files, method)
    else:
        runs = inputs.under_protocol(files, protocol)
        method = protocol.method if name == protocol.method.name else method
    changed = []
    for run in runs:
        stage = run.planned.stage
        if args.stop:
            stage = stage.model_copy(update={"stopping": _with_keys(stopping, stage)})
        if not run.planned.trains:
            check_letters(language, [run.recorded])
        stage.stopping.check(method, None)
        changed.append(replace(run, planned=replace(run.planned, stage=stage, method=method)))
    return changed


def _with_keys(stopping: StoppingSpec, stage: Stage) -> StoppingSpec:
    """Another language leaves the stage's backspace and completion keys what they were."""
    if not (stopping.language_prior and stage.editing):
        return stopping
    keys = {"backspace": stage.editing.backspace, "completions": stage.editing.completions}
    return stopping.model_copy(update={"language": stopping.language_prior.model_copy(update=keys)})


def _analyse(runs: list[SessionRun], simulated: bool) -> Analyses:
    oddities = [one for run in runs for one in run.run.warnings if SIMULATED_WARNING not in one]
    return analyse(runs, simulated=simulated, warnings=oddities)


def _write(path: Path, page: str) -> None:
    """An earlier report stays whole until the new one is."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
            draft = Path(folder, "report.html")
            draft.write_text(page, encoding="utf-8", errors="replace")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error
