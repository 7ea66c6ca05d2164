"""What `oddball decode` does and prints."""

import argparse
import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from p300.analysis.figures import RunFigures, decoded_figures
from p300.cli.reading import options_for_each
from p300.cli.scoring import are_plain_oddballs, print_scores, score
from p300.decoding.replay import Decoded, decode_runs
from p300.errors import InputError, explain
from p300.jsontext import read_json
from p300.language.spec import ITR_NOTE, Language
from p300.language.wordlist import find_language
from p300.methods import DEFAULT_METHOD, METHODS
from p300.methods.plugins.finding import entries
from p300.methods.plugins.guard import stdout_withheld
from p300.methods.spec import MethodSpec
from p300.models.model import Model
from p300.models.training import train, untrained_model
from p300.recordings.choosing import UNLIKE_EPOCHS, choosing_note
from p300.recordings.files import on_shared_channels, read_run
from p300.recordings.run import Run
from p300.stopping import RULES, StoppingSpec


def decode(args: argparse.Namespace) -> None:
    language, language_warnings = chosen_language(args)
    method, stopping = chosen_settings(args, language)
    paths = [*args.train, *args.test]
    options = options_for_each(args, len(paths))
    runs = on_shared_channels(
        [read_run(path, **own) for path, own in zip(paths, options, strict=True)]
    )
    train_runs, test_runs = runs[: len(args.train)], runs[len(args.train) :]
    with stdout_withheld() if method.is_plugin else nullcontext():
        model = None
        if are_plain_oddballs(runs, args.stop):
            reports, training_warnings = score(method, train_runs, test_runs)
        else:
            check_letters(language, test_runs)
            model = _model(method, stopping, train_runs, test_runs[0])
            reports = _spell(model, stopping, train_runs, test_runs)
            training_warnings = list(model.warnings)
    warnings = [_named(run, warning) for run in train_runs for warning in run.warnings]
    warnings += [f"training: {warning}" for warning in training_warnings]
    warnings += [f"training: {UNLIKE_EPOCHS}"] * any(run.followed_response for run in train_runs)
    warnings += language_warnings
    if args.method and not method.is_plugin:
        warnings += [str(entry.name_problem) for entry in entries() if entry.name == method.name]
    for run, report in zip(test_runs, reports, strict=True):
        warnings += [_named(run, warning) for warning in report["warnings"]]
    # Warnings wait until here, so that bad input gives one message and no more.
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if args.json:
        about: dict[str, Any] = {
            "method": method.name,
            "stop": stopping.rule,
            "training_auc": model.auc if model else None,
        }
        about["language_prior"] = language.name if language else None
        about["itr_note"] = ITR_NOTE if language else None
        print(json.dumps(about | {"warnings": warnings, "runs": reports}, allow_nan=False))
    elif model is None:
        print_scores(method, reports)
    else:
        _print_plainly(model, stopping, reports)


def chosen_language(args: argparse.Namespace) -> tuple[Language | None, list[str]]:
    if args.language is None:
        return None, []
    if args.stop != "bayes":
        raise InputError("--language needs --stop bayes, the one rule that weighs a prior")
    return find_language(args.language)


def check_letters(language: Language | None, runs: list[Run]) -> None:
    for run in runs:
        if language and run.flashes:
            try:
                language.check_keys([symbol for flash in run.flashes for symbol in flash.lit])
            except InputError as error:
                raise InputError(f"{run.name}: {error}") from error


def chosen_settings(
    args: argparse.Namespace, language: Language | None
) -> tuple[MethodSpec, StoppingSpec]:
    """The method and stopping rule that the arguments name, checked against each other."""
    rule = RULES[args.stop]
    settings = {} if args.confidence is None else {"confidence": args.confidence}
    if settings and "confidence" not in rule.model_fields:
        raise InputError(f"--confidence means nothing to the stopping rule {args.stop}")
    if getattr(args, "idle", False):
        if "idle" not in rule.model_fields:
            raise InputError(f"--idle needs --stop bayes; the rule {args.stop} can't weigh it")
        settings["idle"] = True
    name, options = args.method or DEFAULT_METHOD, dict(map(_option, getattr(args, "option", ())))
    try:
        with nullcontext() if name in METHODS.names else stdout_withheld():
            method = MethodSpec(name=name, options=options)
        stopping = rule.model_validate(settings | ({"language": language} if language else {}))
    except ValidationError as error:
        raise InputError(explain(error)) from error
    stopping.check(method, None)
    return method, stopping


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--option takes KEY=VALUE, such as filters=4, and not {text!r}")
    try:
        return key, read_json(value.lower() if value in ("True", "False") else value)
    except InputError:
        return key, value


def _named(run: Run, warning: str) -> str:
    return f"{run.name}: {warning.removeprefix(f'{Path(run.name).name}: ')}"


def _model(method: MethodSpec, stopping: StoppingSpec, runs: list[Run], first: Run) -> Model:
    if runs:
        return train(runs, method, [stopping]).model
    if method.needs_training and not method.kind.learns_alone:
        raise InputError(f"the method {method.name} needs calibration: give runs with --train")
    return untrained_model(method, first.recording.channels, first.recording.rate_hz)


def _spell(
    model: Model, stopping: StoppingSpec, train_runs: list[Run], runs: list[Run]
) -> list[dict[str, Any]]:
    spelled = decode_runs(runs, model, stopping, like=train_runs[-1] if train_runs else None)
    return [
        _report(run, decoded, decoded_figures(run, decoded), training_fit=model.has_seen(run))
        for run, decoded in zip(runs, spelled, strict=True)
    ]


def _report(
    run: Run, decoded: Decoded, figures: RunFigures, *, training_fit: bool
) -> dict[str, Any]:
    warnings = [*run.warnings, *decoded.warnings]
    if run.followed_response:
        warnings.append(choosing_note([figures.chosen_by]))
    if training_fit:
        warnings.append("the model was trained on this run, so its figures are only a training fit")
    scores = None if decoded.flash_scores is None else decoded.flash_scores.tolist()
    return {
        "file": run.name,
        "training_fit": training_fit,
        "warnings": warnings,
        **figures.model_dump(),
        "idle_selections": [made.selection for made in decoded.decisions if made.idle],
        "flash_scores": scores,
    }


def _print_plainly(model: Model, stopping: StoppingSpec, reports: list[dict[str, Any]]) -> None:
    trained = "" if model.auc is None else f", cross-validated AUC {model.auc:.3f}"
    print(f"{model.method.name}, {stopping.rule} stopping{trained}")
    if language := stopping.language_prior:
        print(f"Language prior: {language.name}. {ITR_NOTE}")
    for report in reports:
        print(f"\n{report['file']}{' (training fit)' if report['training_fit'] else ''}")
        print(f"  spelled   {report['spelled_text']}")
        if not report["target_text"]:
            continue
        print(f"  target    {report['target_text']}")
        auc = "" if report["auc"] is None else f", single-flash AUC {report['auc']:.3f}"
        if stopping.allows_idle:
            print(f"  idle      {len(report['idle_selections'])} of {len(report['selections'])}")
        if report["accuracy"] is None:
            print(f"  accuracy  does not apply, as the flashes depended on the response{auc}")
            continue
        print(f"  accuracy  {report['accuracy']:.0%}{auc}")
        for kind in ("theoretical", "experimental"):
            print(
                f"  ITR       {report[f'itr_{kind}']:.1f} bits/min, "
                f"{report[f'symbols_per_minute_{kind}']:.1f} symbols/min ({kind})"
            )
