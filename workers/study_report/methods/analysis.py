"""How the figures, ERPs and tests were computed, and with what software."""

from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version

from p300 import __version__
from p300.analysis.clusters import ALPHA
from p300.language.spec import ITR_NOTE
from p300.publication.parts import Blank
from p300.recordings.choosing import choosing_note
from p300.signal.erp_settings import AUTO_LIMITS_UV, AUTO_RATIO, STEP_MS, ErpSettings
from studyserver.pipeline.run_results.models import RunResult
from studyserver.planning.protocols.selectors import protocol_parsed
from studyserver.reporting.factors.built_in import BUILT_IN
from workers.study_report.erps.clusters import PROCEDURE
from workers.study_report.material import Material
from workers.study_report.methods.references import Citations
from workers.study_report.methods.wording import count, listed, ms, span


def measures(material: Material, cite: Citations) -> Iterator[str]:
    results = material.results
    spelled = results.exclude(stage_kind="oddball").exclude(accuracy=None).filter(n_symbols__gt=1)
    if sizes := set(spelled.values_list("n_symbols", flat=True).distinct()):
        yield (
            "Accuracy was the share of selections that gave the target, pooled over each subject's "
            "runs in a condition. A selection that ended undecided counted as wrong. With N "
            f"= {span(sizes)} symbols and accuracy P, a selection carried B = log₂ N + P log₂ P + "
            f"(1 − P) log₂((1 − P) / (N − 1)) bits {cite('wolpaw')}, or none where P ≤ 1/N. The "
            "information transfer rate (ITR) was B times the selections per minute, worked out for "
            "each subject before averaging. The experimental ITR counted the pauses around each "
            "selection, and the theoretical ITR only the flashes that the decision used."
        )
    if results.exclude(n_waits=None).exists():
        yield (
            "Where the rule found nobody attending, the station waited and asked again. A wait was "
            "no selection, and its time was added to that of the next."
        )
    if results.exclude(idle_s=None).exists():
        yield (
            "In an idle run the subject attended to nothing while the keys flashed, so every "
            "symbol typed was a false selection. A subject's were pooled over their idle minutes."
        )
    if spelled.exclude(language_prior="").exists():
        yield ITR_NOTE
    if results.exclude(auc=None).exists():
        yield (
            "The AUC was the area under the ROC curve of single stimuli's scores, targets against "
            "non-targets, in each run."
        )
    if note := choosing_note(material.choosings):
        yield note
    if results.exclude(hit_rate=None).exists():
        yield (
            "A key press within the response window was a hit if it answered a target, and a false "
            "alarm if it answered another stimulus. Reaction time was the mean over the hits."
        )
    if results.exclude(count_error=None).exists():
        yield "The count error was how far a subject's count lay from the number of targets."
    if not results.exists():
        yield "No run has figures."


def erps(material: Material) -> Iterator[str]:
    changes = material.reanalysis.erp if material.reanalysis else {}
    own = {one: protocol_parsed(one).erp or ErpSettings() for one in material.protocols}
    used = Counter(own[visit.session.protocol] for visit in material.visits)
    changed: Counter[ErpSettings] = Counter()
    for settings, n in used.items():
        changed[settings.changed(changes)] += n
    for settings, n in changed.items():
        where = f"In {count(n, 'session')}, epochs" if len(changed) > 1 else "Epochs"
        yield (
            f"{where} for ERPs ran from {ms(*settings.window_s)} around each stimulus, with a "
            f"value every {STEP_MS} ms. They had their own processing: a zero-phase FIR band-pass "
            f"of {span(settings.band_hz, 'Hz')}, and a baseline of {ms(*settings.baseline_s)}. "
            f"{_rejection(settings)}"
        )
    windows = (
        f"{one.name} ({one.polarity}, {span((one.start_ms, one.end_ms), 'ms')}"
        f"{f', at {listed(one.channels)}' * bool(one.channels)})"
        for one in material.windows
    )
    yield (
        "Epochs with a gap or a flat channel were rejected, a channel that spoiled many of a run's "
        "epochs was left out of that run, and nothing was "
        "re-referenced. Each subject's epochs were averaged first, calibration included, and "
        "subjects then weighed the same in a grand average, on the channels that all had."
    )
    if material.windows:
        unnamed = not all(one.channels for one in material.windows)
        yield (
            "The mean amplitude and half-area latency of the difference wave (target − non-target) "
            f"were measured for {listed(windows)}."
            + " A fixed rule picked the channels, which the ERP results name." * unnamed
            + f" {Blank('whether these windows were chosen before the data were seen')}"
        )


def _rejection(settings: ErpSettings) -> str:
    if settings.reject_uv == "off":
        return "No epoch was rejected for its amplitude."
    if settings.reject_uv != "auto":
        return f"An epoch was rejected above {settings.reject_uv:g} µV peak to peak on any channel."
    return (
        f"An epoch was rejected if its peak-to-peak amplitude on a channel passed {AUTO_RATIO} "
        "times the lower quartile of that channel's in the run, a limit that was kept within "
        f"{span(AUTO_LIMITS_UV, 'µV')}. Smaller blinks stayed in."
    )


def statistics(material: Material, cite: Citations) -> Iterator[str]:
    repeated = [factor.label for factor in material.conditions]
    if len({visit.session.visit for visit in material.visits}) > 1:
        repeated.append(BUILT_IN["visit"].label)
    within = listed(dict.fromkeys(repeated))
    between = listed(factor.label for factor in material.groups)
    n_factors = len(material.conditions) + len(material.groups)
    covariate = material.covariate if between else None
    yield (
        "The subject was the unit of every test, with one value in each condition. Means have "
        "Student's 95% intervals. Tests were two-sided unless marked as one-tailed, and used the "
        "subjects who had every value needed. "
        "Where the data could not support a test, none was made. "
        f"Holm's correction {cite('holm')} was applied within each family of pairwise "
        "comparisons, and not across measures."
    )
    if material.windows:
        yield (
            "Target and non-target amplitudes were compared by the paired t test, with Holm's "
            "correction over the windows."
        )
    if n_factors > 2:
        yield "Performance was tested on two factors at a time, pooled over the others."
    if within:
        yield (
            f"Within subjects ({within}), means were compared by the paired t test, with Cohen's "
            "dz, or by ANOVA for repeated measures. A factor that was tested alone also had "
            "Wilcoxon's signed-rank test, with the rank-biserial r, and for three or more levels "
            "Friedman's test, with Kendall's W. Both sizes have approximate score intervals."
        )
    if between and not covariate:
        yield (
            f"Between subjects ({between}), means were compared by Welch's t test or, for three or "
            f"more groups, Welch's ANOVA {cite('welch')}. Hedges' g used the mean of the two "
            f"variances, with Bonett's interval {cite('bonett')}. A factor that was tested alone "
            "also had the Mann–Whitney test, with the rank-biserial r and its score interval "
            f"{cite('newcombe')}, or the Kruskal–Wallis test, with ε²."
        )
    if covariate:
        yield (
            f"Differences between subjects ({between}) were adjusted for {covariate.label} by "
            "analysis of covariance, with one slope and a variance for each group. Effects wholly "
            "within subjects were not adjusted."
        )
    crossed = n_factors > 1 or bool(within and between)
    if within or covariate or crossed:
        yield (
            f"Analyses of variance{' of two factors and their interaction' * crossed} "
            "weighed groups equally, and assumed neither equal variances nor sphericity: degrees "
            f"of freedom were Box's approximation {cite('brunner')}, with the correction of bias "
            f"for repeated measures {cite('huynh')}. Intervals of partial η² came from the "
            f"noncentral F distribution {cite('steiger')}."
        )
    if 2 ** (len(material.subjects) - 1) * ALPHA > 1:  # Fewer could reach no significance.
        cite("maris")
        yield f"{PROCEDURE} The seed was {material.seed}."


def software(material: Material, cite: Citations) -> Iterator[str]:
    stations = {
        run.stored.station_software
        for visit in material.visits
        for run in visit.runs
        if visit.session.source != "imported" and run.stored.station_software
    }
    results = material.results.exclude(mode=RunResult.Mode.ONLINE)
    computed = set(results.values_list("software_version", flat=True).distinct())
    said = [f"The stations ran Oddball {listed(sorted(stations))}."] * bool(stations)
    said += [f"Offline figures were computed by Oddball {listed(sorted(computed))}."] * bool(
        computed
    )
    libraries = [
        f"MNE-Python {version('mne')} {cite('gramfort')}",
        f"SciPy {version('scipy')} {cite('virtanen')}",
        f"NumPy {version('numpy')}",
        *([f"statsmodels {version('statsmodels')}"] if material.covariate else []),
    ]
    said.append(f"Group results were made by Oddball {__version__}, with {listed(libraries)}.")
    yield " ".join([*said, Blank("where the data and the protocols can be obtained")])
