"""The classifiers and stopping rules, from the settings that are stored with each result."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from django.db.models import Q

from p300.errors import InputError
from p300.models.modelfile import describe_model
from p300.models.training import N_FOLDS
from p300.publication.parts import Blank, Block
from p300.signal.preprocessing import Preprocessing
from studyserver.core.storage import blob_open
from studyserver.pipeline.run_results.models import RunResult
from studyserver.pipeline.trained_models.models import StoredModel
from workers.study_report.material import Material
from workers.study_report.methods.references import Citations
from workers.study_report.methods.wording import (
    MOST_LISTED,
    count,
    listed,
    ms,
    quoted,
    settings,
    span,
)

# What each built-in method is, and the works that it follows.
METHODS = {
    "adaptive": (
        "the first version of Oddball's adaptive matched filter, which whitens the EEG with a "
        "vector autoregression and matches it to the subject's mean target response, shrunk by "
        "empirical Bayes",
    ),
    "adaptive-2": (
        "the second version of Oddball's adaptive matched filter, which whitens the EEG with a "
        "tapered vector autoregression and matches it to the subject's mean target response, "
        "shrunk by empirical Bayes. A calibration step whose response plainly followed another "
        "symbol than the cued one was trained on as that symbol",
    ),
    "lda": ("linear discriminant analysis with a shrunk covariance matrix",),
    "swlda": ("stepwise linear discriminant analysis", "krusienski"),
    "blda": ("Bayesian linear discriminant analysis", "hoffmann"),
    "svm-linear": ("a linear support vector machine",),
    "svm-gaussian": ("a support vector machine with a Gaussian kernel",),
    "pearson": ("weighting each feature by its correlation with the label", "krusienski"),
    "matched-ml": ("a matched filter for each channel, and a ratio of likelihoods", "serby"),
    "ica-matched": ("JADE independent components, and a matched filter", "cardoso", "serby"),
    "signed-average": ("signed averaging of the epochs, which needs no training", "toma"),
}
# The same for the plug-ins that Oddball ships, by package and name.
SHIPPED = {
    ("oddball", "xdawn-riemann"): (
        "logistic regression on the covariance matrices of xDAWN-filtered epochs, mapped to their "
        "Riemannian tangent space",
        "rivet",
        "barachant",
    ),
}
# When each rule stops, with its settings to fill in, and the works that it follows.
RULES = {
    "fixed": ("after all its {limit}",),
    "bayes": ("as soon as a choice's posterior probability reached {confidence:g}",),
    "margin": ("once the best choice's summed score led the next by a threshold", "serby"),
    "window-vote": (
        "once a choice held a threshold share of the votes of all windows of cycles",
        "chen",
    ),
    "sequential-vote": (
        "once a choice held a threshold share of the votes after each cycle",
        "chen",
    ),
    "two-scores": (
        "once one choice led in both peak and power, or as not detected after {max_cycles} cycles",
        "toma",
    ),
}
_RAN_OUT = "If the {limit} ran out first, the likeliest choice was taken."
_IDLE = (
    "That the subject attended to nothing was one more hypothesis. If the flashes ran out with "
    "too little evidence of attention, the selection ended as idle: it typed nothing, and the "
    "model did not learn from it."
)
_BASES = {
    "live": "decided online",
    "held-out": "scored offline by a model that was not trained on them",
    "cross-validated": "scored offline by cross-validation",
    "untrained": "scored offline with no calibration",
}


def decoding(material: Material, cite: Citations) -> Iterator[Block]:
    methods: dict[str, set[Any]] = defaultdict(set)
    rules: dict[str, dict[str, None]] = defaultdict(dict)
    bases: Counter[str] = Counter()
    owners: dict[Any, str] = defaultdict(str)
    if len(material.protocols) > 1:
        owners.update({one.session.pk: f" of {one.session.protocol}" for one in material.visits})
    rows = material.results.order_by(
        "session__subject__code", "session__visit", "run__position", "mode"
    )
    for session, stage, kind, basis, used, chosen_by in rows.values_list(
        "session", "stage", "stage_kind", "basis", "settings", "chosen_by"
    ).iterator():
        bases[basis] += 1
        if "method" in used:
            methods[json.dumps(used["method"], sort_keys=True)].add(session)
        if "stopping" in used and kind not in ("calibration", "oddball"):
            text = _rule(used["stopping"], cite, "flashes" if chosen_by else "cycles")
            rules[text][quoted(stage) + owners[session]] = None
    if not bases:
        yield "No run has been decoded."
        return
    for written, sessions in methods.items():
        where = f"In {count(len(sessions), 'session')}, epochs" if len(methods) > 1 else "Epochs"
        yield f"{where} {_method(json.loads(written), material, cite)}"
    scored = (f"{count(bases[key], 'run')} {text}" for key, text in _BASES.items() if bases[key])
    remarks = f" Cross-validation held out whole selections, in up to {N_FOLDS} folds."
    remarks *= bool(bases["cross-validated"])
    remarks += " A run may have both online and offline figures, which were kept apart." * bool(
        bases["live"]
    )
    yield f"The figures come from {listed(scored)}.{remarks} {_models(material)}".rstrip()
    for text, stages in rules.items():
        where = f"In {listed(stages, MOST_LISTED)}, each" if len(rules) > 1 else "Each"
        yield f"{where} step of a selection ended {text}"


def _method(spec: dict[str, Any], material: Material, cite: Citations) -> str:
    """It continues a sentence that begins with "Epochs"."""
    given = {name: spec[name] for name in Preprocessing.model_fields if spec.get(name) is not None}
    steps, name, options = Preprocessing(**given), spec["name"], spec.get("options", {})
    bands = ", then ".join(span(band, "Hz") for band in steps.bands_hz)
    filtered = f"after a causal Butterworth band-pass of {bands} (order {steps.order})"
    channels = listed(steps.channels or ["all EEG channels"])
    said = [
        f"for decoding ran from {ms(*steps.window_s)} relative to each stimulus, on {channels}, "
        f"{filtered if bands else 'with no filter'}.",
        f"The features were {'Hann-weighted ' * steps.tapered}means, one every {ms(steps.bin_s)}.",
    ]
    if steps.reject_uv:
        said.append(f"An epoch was ignored if an eye channel passed {steps.reject_uv:g} µV.")
    if name in METHODS and not spec.get("package"):
        text, *works = METHODS[name]
        works += ["ledoit"] if name == "lda" and options.get("shrinkage") is None else []
        said.append(f"They were scored by {text}{f' {cite(*works)}' if works else ''}.")
    else:
        unknown = (Blank("what this classifier does, with its reference"),)
        text, *works = SHIPPED.get((spec.get("package", ""), name), unknown)
        said.append(
            f"They were scored by the plug-in method {quoted(name)}, from the package "
            f"{spec.get('package')} {_plugin_versions(material, name)}: "
            f"{text}{f' {cite(*works)}' if works else ''}."
        )
    adapts = name in ("adaptive", "adaptive-2")
    if adapts and options.get("adapt"):
        said.append("After each selection the model learned from it, without knowing the target.")
        options = {key: value for key, value in options.items() if key != "adapt"}
    if adapts and material.results.filter(method=name, basis="untrained").exists():
        said.append(
            f"With no calibration, it began by expectation maximisation {cite('kindermans')}."
        )
    if options.get("clip") and name in METHODS:
        said.append(f"Features were clipped at {options['clip']:g} robust SDs from their median.")
        options = {key: value for key, value in options.items() if key != "clip"}
    if name in METHODS:  # For these, none means off or estimated, which the text above covers.
        options = {key: value for key, value in options.items() if value is not None}
    if options:
        said.append(f"The method's settings were {settings(options)}.")
    return " ".join(said)


def _plugin_versions(material: Material, method: str) -> str:
    """The versions of its package that the stored models record. A reanalysis stores none."""
    used = material.results.filter(method=method).values("model")
    versions = set()
    for stored in StoredModel.objects.filter(pk__in=used).iterator():
        try:
            with blob_open(stored.file_name) as stream:
                plugin = describe_model(stream.read()).plugin
        except (InputError, FileNotFoundError):
            plugin = None
        versions.add(plugin.version if plugin else Blank("its version"))
    return listed(sorted(versions)) or Blank("its version")


def _models(material: Material) -> str:
    """What the models learned from, besides their own session's calibration."""
    if material.reanalysis:
        origins = [one or {} for one in material.results.values_list("settings__model", flat=True)]
        lent = sum(bool(one.get("borrowed_from") or one.get("study_model")) for one in origins)
        borrowed = f"In {count(lent, 'run')}, the model also drew on other visits."
        return borrowed * bool(lent)
    used = material.stored_models
    pooled = Q(study_model__isnull=False) | Q(lineage__subject=None)
    shared = used.filter(pooled).count()
    lent = used.exclude(pooled).filter(borrowed_runs__isnull=False).distinct().count()
    if not (shared or lent):
        return "Each stored model was trained on its own subject's calibration." * used.exists()
    parts = {"a model pooled over subjects": shared, "the subject's other calibrations": lent}
    drew = listed(f"{n} also drew on {source}" for source, n in parts.items() if n)
    return f"Of {count(used.count(), 'stored model')}, {drew}."


def _rule(rule: dict[str, Any], cite: Citations, limit: str) -> str:
    """limit: what a step has so many of, "cycles" or "flashes"."""
    text, *works = RULES[rule["rule"]]
    if rule["rule"] == "fixed" and rule.get("max_cycles"):
        text = f"after at most {count(rule['max_cycles'], 'cycle')}"
    said = [f"{text.format(**rule, limit=limit)}{f' {cite(*works)}' if works else ''}."]
    if "threshold" in rule:
        said.append(f"It took {rule['min_cycles']} to {rule['max_cycles']} cycles.")
        said.append(
            f"The threshold was tuned on each subject's cross-validated calibration, aiming at "
            f"{rule['confidence']:.0%} accuracy, and was otherwise {rule['threshold']:g}."
            if rule["per_subject"]
            else f"The threshold was {rule['threshold']:g}."
        )
    if rule["rule"] == "bayes":
        said.append("In a selection of k steps, each needed the kth root of that.")
        said.append(_IDLE if rule.get("idle") else _RAN_OUT.format(limit=limit))
    if rule.get("successive"):
        said.append("Offline, the rule began afresh after each decision, so a block gave several.")
    if language := rule.get("language"):
        keys = ["a backspace key"] * bool(language.get("backspace"))
        keys += [count(len(language["completions"]), "word completion key")] * bool(
            language["completions"]
        )
        said.append(
            f"Each selection began with a language prior ({language['name']})"
            f"{f', and the speller had {listed(keys)}' * bool(keys)}."
        )
    return " ".join(said)


def reanalysis(material: Material) -> Iterator[str]:
    if (again := material.reanalysis) is None:
        return
    parts = {
        "the classifier": again.method,
        "the stopping rule": again.stopping,
        "ERP processing": again.erp,
    }
    changes = listed(f"{name} ({settings(_brief(own))})" for name, own in parts.items() if own)
    narrowed = {"protocol": again.protocol, "paradigm": again.paradigm}
    only = listed(f"the {kind} {name}" for kind, name in narrowed.items() if name)
    original = RunResult.objects.filter(study=material.study, left_out="", mode="online")
    live = listed(
        f"the method {method} with the stopping rule {rule}"
        for method, rule in sorted(set(original.values_list("method", "stopping_rule")))
    )
    yield (
        f"The figures are those of an offline reanalysis, {quoted(again.name)}, which was set up "
        f"on {again.created_at.astimezone(material.study.zone):%Y-%m-%d} and changed "
        f"{changes or 'no setting'}.{f' It covers only {only}.' * bool(only)}"
        f"{f' Online decisions had come from {live}.' * bool(live)} "
        f"{Blank('whether this analysis was planned before the data were seen')}"
    )


def _brief(changes: dict[str, Any]) -> dict[str, Any]:
    """Nested settings on one level, and a language by its name and not its list of words."""
    flat = {name: value for name, value in changes.items() if name != "options"}
    if isinstance(flat.get("language"), dict):
        flat["language"] = flat["language"]["name"]
    return flat | dict(changes.get("options", {}))
