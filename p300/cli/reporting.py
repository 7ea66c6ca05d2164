"""What `oddball report` does."""

import argparse
import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from p300.analysis.averages import StagedRun
from p300.analysis.material import SessionRun
from p300.analysis.session import Analyses, analyse, analyse_oddball
from p300.cli.decoding import check_letters, chosen_language, chosen_settings
from p300.cli.reading import options_for_each
from p300.cli.scoring import are_plain_oddballs
from p300.cli.simulate import find_protocol
from p300.disk import draft_folder, move
from p300.errors import InputError, explain
from p300.language.spec import ITR_NOTE, Language
from p300.methods import DEFAULT_METHOD
from p300.protocols.schema import Protocol
from p300.protocols.stages import Stage
from p300.recordings.files import SIMULATED_WARNING, on_shared_channels
from p300.recordings.plain import is_plain_oddball
from p300.recordings.run import Run
from p300.report import inputs
from p300.report.page import TITLES, render_report
from p300.report.timing import timing_facts
from p300.signal.erp_settings import ErpSettings
from p300.stopping import StoppingSpec

_NOTHING = "there is nothing to analyse: every run is practice or has no flashes"


def report(args: argparse.Namespace) -> None:
    _check_arguments(args)
    language, language_warnings = chosen_language(args)
    protocol = find_protocol(args.protocol, has_run=True) if args.protocol else None
    erp = _erp_settings(args, protocol)
    files = _read(args)
    shared = on_shared_channels([file.run for file in files])
    files = [replace(file, run=run) for file, run in zip(files, shared, strict=True)]
    simulated = any(file.simulated for file in files)
    if args.paths and not protocol:
        protocol = inputs.matching_preset(files)
    oddballs = _oddballs_alone(args, files, protocol)
    others = [file for file in files if file not in oddballs]
    runs = _session_runs(args, others, protocol, language) if others else []
    paradigms = _analyse_oddballs(args, oddballs, erp, simulated)
    paradigms += _analyse_paradigms(runs, simulated)
    rests = [file for file in files if file.run.is_rest]
    if not (paradigms or rests):
        raise InputError(_NOTHING)
    n_runs = len(oddballs) + len(runs) + len(rests)
    facts = _facts(args, files, protocol) if runs else {}
    if rests:
        facts["Rest, which gets no figures"] = "; ".join(map(_rest_in_words, rests))
    facts |= timing_facts({file.run.name: file.timing for file in files if file.timing})
    title = (_folder(args) or [*args.paths, *args.test, *args.train][0].parent).resolve().name
    _write(args.out, render_report(title, paradigms, facts))
    for warning in language_warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for one in paradigms:
        failures = [f"{TITLES[name]} failed: {error}" for name, error in one.failed.items()]
        notes = one.results.erp.notes if one.results.erp else []
        for warning in (*one.warnings, *failures, *(f"averages: {note}" for note in notes)):
            print(f"warning: {warning}", file=sys.stderr)
    print(f"Wrote the report on {n_runs}{' simulated' * simulated} runs to {args.out}")


def _folder(args: argparse.Namespace) -> Path | None:
    return next((path for path in args.paths if path.is_dir()), None)


def _check_arguments(args: argparse.Namespace) -> None:
    if bool(args.paths) == bool(args.train or args.test):
        raise InputError("give either a folder or files, or runs with --train and --test")
    if len(args.paths) > 1 and (folder := _folder(args)):
        raise InputError(f"{folder}: is a folder; give one folder alone, or only files")
    if args.protocol and not args.paths:
        raise InputError("--protocol goes with a folder or files; --train and --test need none")
    if args.confidence is not None and not args.stop:
        raise InputError("--confidence needs a rule, named with --stop")
    if args.out.is_dir():
        raise InputError(f"{args.out}: is a folder; name a file, such as report.html")
    if args.out.exists() and args.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{args.out}: exists, and only an .html file is ever replaced")


def _erp_settings(args: argparse.Namespace, protocol: Protocol | None) -> ErpSettings:
    flags = {
        "band_hz": args.erp_band,
        "window_s": args.erp_window,
        "baseline_s": args.erp_baseline,
        "reject_uv": args.erp_reject,
    }
    own = (protocol and protocol.erp) or ErpSettings()
    try:
        return own.changed({key: value for key, value in flags.items() if value is not None})
    except ValidationError as error:
        raise InputError(f"the ERP processing is not valid: {explain(error)}") from error


def _read(args: argparse.Namespace) -> list[inputs.RunFile]:
    options = partial(options_for_each, args)
    if folder := _folder(args):
        return inputs.read_folder(folder, options)
    if args.paths:
        return inputs.read_files(args.paths, options)
    stages = [inputs.CALIBRATION] * len(args.train) + [inputs.TEST] * len(args.test)
    files = inputs.read_files([*args.train, *args.test], options)
    return [replace(file, stage=stage) for file, stage in zip(files, stages, strict=True)]


def _facts(
    args: argparse.Namespace, files: list[inputs.RunFile], protocol: Protocol | None
) -> dict[str, str]:
    described = f"{protocol.name}: {protocol.title}" if protocol else None
    facts = {"Protocol": described or "None given. Layout and timing are read from the flashes."}
    if args.stop and protocol and (live := _live_languages(files, protocol)):
        facts["Language prior at the station"] = f"{', '.join(live)}. {ITR_NOTE}"
    return facts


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
    named: dict[str, object] = {"method": name, "stop": args.stop or "fixed"}
    if protocol and protocol.method.is_plugin and name == protocol.method.name:
        options = protocol.method.options.items()  # It may have no defaults for them.
        named["option"] = [f"{key}={json.dumps(value)}" for key, value in options]
    method, stopping = chosen_settings(argparse.Namespace(**vars(args) | named), language)
    if protocol is None:
        runs = inputs.without_protocol(files, method)
    else:
        runs = inputs.under_protocol(files, protocol)
        method = protocol.method if name == protocol.method.name else method
    erp, changed = _erp_settings(args, protocol), []
    for run in runs:
        stage = run.planned.stage
        if args.stop and stage.spells:
            stage = stage.model_copy(update={"stopping": _with_keys(stopping, stage)})
        if stage.spells and not run.planned.trains:
            check_letters(language, [run.recorded])
        stage.stopping.check(method, None)
        planned = replace(run.planned, stage=stage, method=method, erp=erp)
        changed.append(replace(run, planned=planned))
    return changed


def _with_keys(stopping: StoppingSpec, stage: Stage) -> StoppingSpec:
    """Another language leaves the stage's backspace and completion keys what they were."""
    if not (stopping.language_prior and stage.editing):
        return stopping
    keys = {"backspace": stage.editing.backspace, "completions": stage.editing.completions}
    return stopping.model_copy(update={"language": stopping.language_prior.model_copy(update=keys)})


def _analyse_paradigms(runs: list[SessionRun], simulated: bool) -> list[Analyses]:
    paradigms = []
    for name in dict.fromkeys(run.planned.paradigm_name for run in runs):
        own = [run for run in runs if run.planned.paradigm_name == name]
        oddities = _oddities([run.run for run in own])
        paradigms.append(analyse(own, simulated=simulated, warnings=oddities))
    if runs and not any(one.results.runs or one.is_oddball for one in paradigms):
        raise InputError("; ".join([*paradigms[0].warnings, *paradigms[0].failed.values()]))
    return paradigms


def _oddballs_alone(
    args: argparse.Namespace, files: list[inputs.RunFile], protocol: Protocol | None
) -> list[inputs.RunFile]:
    """The oddball runs that no protocol describes. Each paradigm is all oddball or all speller."""
    if protocol and any(stage.is_oddball for stage in protocol.stages):
        return []
    for name in dict.fromkeys(file.paradigm for file in files):
        are_plain_oddballs([file.run for file in files if file.paradigm == name], args.stop)
    oddballs = [file for file in files if is_plain_oddball(file.run)]
    if oddballs and args.protocol:
        raise InputError("--protocol describes a speller, and these runs are a plain oddball")
    return oddballs


def _analyse_oddballs(
    args: argparse.Namespace, files: list[inputs.RunFile], erp: ErpSettings, simulated: bool
) -> list[Analyses]:
    if not (files := [file for file in files if inputs.PRACTICE not in file.stage.casefold()]):
        return []
    method, _ = chosen_settings(argparse.Namespace(**vars(args) | {"stop": "fixed"}), None)
    found = []
    for name in dict.fromkeys(file.paradigm for file in files):
        own = [file for file in files if file.paradigm == name]
        staged = [
            StagedRun(one.run, one.stage or "all runs", inputs.kind_of(one.stage)) for one in own
        ]
        oddities = _oddities([file.run for file in own])
        made = analyse_oddball(staged, method, erp, simulated=simulated, warnings=oddities)
        averages = made.results.erp
        if averages and not (averages.channels or made.results.oddball or made.results.responses):
            raise InputError(f"{own[0].run.name}: there is no ERP. {' '.join(averages.notes)}")
        found.append(made if name == inputs.UNNAMED else made.model_copy(update={"paradigm": name}))
    return found


def _rest_in_words(file: inputs.RunFile) -> str:
    rests, simulated = file.run.conduct.rests, ", simulated" * file.simulated
    total_s = sum(rest.duration_s for rest in rests)
    return f"{file.run.name}, {total_s:.0f} s with eyes {rests[0].eyes}{simulated}"


def _oddities(runs: list[Run]) -> list[str]:
    return [one for run in runs for one in run.warnings if SIMULATED_WARNING not in one]


def _write(path: Path, page: str) -> None:
    """An earlier report stays whole until the new one is."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft_folder(path.parent) as folder:
            draft = folder / "report.html"
            draft.write_text(page, encoding="utf-8", errors="replace")
            move(draft, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error
