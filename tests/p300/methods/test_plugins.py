"""Methods that packages add. The EEG is simulated."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oddball import xdawn
from p300.cli.main import main
from p300.decoding.replay import decode_run
from p300.errors import InputError
from p300.methods.plugins.finding import load_plugin
from p300.methods.plugins.options import options_of
from p300.methods.plugins.trust import untrusted
from p300.methods.spec import MethodSpec
from p300.models.modelfile import describe_model, dump_model, load_model
from p300.models.training import train
from p300.protocols.formats import station_format
from p300.protocols.schema import parse_protocol, read_protocol
from p300.recordings.files import write_run
from p300.stopping.bayes import Bayes
from tests.support.plugins import LAB, site
from tests.support.run_files import small_protocol
from tests.support.runs import make_run

__all__ = ["site"]
TRAINING = make_run("ABCDEF", seed=1, response_uv=10)
TEST = make_run("HIDE", seed=5, response_uv=10, cycles=6)


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    write_run(TRAINING, training := folder / "train_eeg.fif")
    write_run(TEST, test := folder / "test_eeg.fif")
    return ["decode", "--train", str(training), "--test", str(test), "--json"]


def model_file(name="template"):
    return dump_model(train([TRAINING], MethodSpec(name=name)).model)


@pytest.mark.parametrize(
    "name", ["template", "forest", pytest.param("xdawn-riemann", marks=pytest.mark.long)]
)
def test_a_saved_model_spells_with_bayes_and_has_the_same_bytes_each_time(site, name):
    content = model_file(name)
    model = load_model(content)

    decoded = decode_run(TEST, model, Bayes(confidence=0.99))

    assert "".join(decision.symbol for decision in decoded.decisions) == "HIDE"
    assert min(decision.flashes_used for decision in decoded.decisions) < 36
    assert content == model_file(name) == dump_model(model)


@pytest.mark.parametrize("channels", [0, len(TRAINING.recording.channels)])
def test_mnes_spatial_filter_and_info_are_fitted_saved_and_loaded(site, channels):
    method = MethodSpec(name="spatial", options={"channels": channels})
    model = load_model(dump_model(train([TRAINING], method).model))

    decoded = decode_run(TEST, model, Bayes(confidence=0.99))

    assert "".join(decision.symbol for decision in decoded.decisions) == "HIDE"


def test_options_reach_the_function_and_its_defaults_are_recorded(site):
    model = train([TRAINING], MethodSpec(name="template", options={"gain": 2})).model
    plain = load_model(model_file())

    described = describe_model(dump_model(model))

    assert described.method.options == {"gain": 2, "fault": "none", "side": None}
    assert (described.format, described.plugin.package, described.plugin.version) == (
        2,
        "lab-methods",
        "1.0",
    )
    assert model.calibration.slope == pytest.approx(plain.calibration.slope / 2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("template --option fault=fit", "failed in fit: RuntimeError: the kernel is tired (lab_"),
        ("template --option fault=exit", "failed in fit: it called exit(3)"),
        ("template --option fault=nan", "NaN or infinite scores"),
        ("template --option fault=shape", ", 2) from decision_function"),
        ("template --option fault=constant", "every flash the same score"),
        ("template --option fault=batch", "differently alone and among others"),
        ("template --option fault=class", "keeps fractions.Fraction in its fitted state"),
        ("template --option fault=lambda", "keeps lab_methods.<lambda> in its fitted state"),
        (
            "template --option gain=much",
            "options.gain: the options of template: it must be a number",
        ),
        ("template --option gian=2", "no such option; it has gain, fault, side"),
        ("nothing", "returned str, and not a classifier"),
        ("absent", "xdawn-riemann, or install the package"),
    ],
)
def test_a_faulty_plugin_is_named_in_one_message(site, arguments, capsys, words, cause):
    assert main([*arguments, "--method", *words.split()]) == 2

    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert words.split()[0] in err


def test_printing_and_overwriting_its_input_change_nothing(site, arguments, capfd):
    site.install(source=f"print('hello')\n{LAB}")
    reports = []
    for fault in ("none", "rude"):
        assert main([*arguments, "--method", "template", "--option", f"fault={fault}"]) == 0
        reports.append(json.loads(capfd.readouterr().out))

    assert reports[0] == reports[1]


@pytest.mark.parametrize("source", ["import lab_absent", "raise SystemExit(1)", "def (", "f = 1"])
def test_one_that_cannot_be_imported_harms_no_other(site, arguments, capsys, source):
    site.install("lab-broken", source, {"broken": "f", "lda": "f"})

    assert main([*arguments, "--method", "broken"]) == 2
    assert "the method broken of the package lab-broken" in capsys.readouterr().err
    assert main([*arguments, "--method", "lda"]) == 0
    assert "lab-broken is ignored, because a built-in" in capsys.readouterr().err
    assert main(["methods"]) == 0
    listing = capsys.readouterr().out
    assert "broken: not usable" in listing
    assert "gain=1.0  Scales the weights." in listing


def test_two_of_one_name_are_refused_but_a_model_keeps_to_its_own_package(site):
    content = model_file()
    site.install("lab-rival", "template = None", {"template": "template"})

    with pytest.raises(ValueError, match="lab-methods and lab-rival each add"):
        MethodSpec(name="template")
    assert load_model(content).method.package == "lab-methods"


def test_another_version_loads_a_model_only_if_it_scores_alike(site):
    content = model_file()

    site.install(version="1.1")
    assert "lab-methods 1.0, and this computer has 1.1" in load_model(content).warnings[-1]
    site.install(version="2.0", source=LAB.replace("self.weights_, 2)", "-self.weights_, 2)"))
    with pytest.raises(InputError, match=r"has 2\.0, so install 1\.0 or train again"):
        load_model(content)


def test_loading_refuses_a_class_that_the_package_merely_imports(site):
    content = model_file()
    site.install("lab-other", LAB, {})
    site.install(source="from lab_other import Template, template")

    with pytest.raises(InputError, match=r"keeps lab_methods\.Template"):
        load_model(content)


def test_trust_goes_no_further_than_the_libraries_classes_and_the_plugins_own_module():
    refused = [
        "os.system",
        "builtins.eval",
        "numpy.load",
        "sklearn.datasets.fetch_openml",
        "sklearn.base.defaultdict",
        "mne.utils.run_subprocess",
        "oddball.connect",
        "p300.methods.lda.ShrinkageLda",
    ]
    trusted = ["sklearn.tree._tree.Tree", "pyriemann.estimation.Covariances", "numpy.dtype"]

    assert untrusted(refused + trusted, load_plugin("xdawn-riemann").entry) == refused


def test_what_was_stored_opens_without_the_package_and_says_which_it_needs(site):
    text = parse_protocol(small_protocol(method={"name": "template"})).model_dump_json()
    content = model_file()
    site.uninstall()

    assert parse_protocol(text).model_dump_json() == text
    assert station_format(json.loads(text)) == 4
    assert describe_model(content).plugin.version == "1.0"
    for use in (lambda: read_protocol(text), lambda: load_model(content)):
        with pytest.raises(InputError, match="template needs the package lab-methods"):
            use()


def test_without_its_extra_the_example_says_which_to_install(site, monkeypatch):
    monkeypatch.delitem(sys.modules, "oddball.xdawn")
    monkeypatch.setitem(sys.modules, "pyriemann.estimation", None)

    with pytest.raises(ValueError, match=r'pip install "oddball\[riemann\]"'):
        MethodSpec(name="xdawn-riemann")


def test_the_docs_show_the_example_as_it_is():
    source = Path(xdawn.__file__).read_text("utf-8")
    page = Path(__file__).parents[3] / "docs" / "reference" / "plugins.md"

    assert source[source.index("def classifier") :] in page.read_text("utf-8")


@pytest.mark.parametrize(
    "docstring",
    [
        "Args:\n    depth (int): How far\n        down.\n    other: No.",
        "Parameters\n----------\ndepth : int\n    How far\n    down.\nother : str\n    No.",
        ":param depth: how far down.\n:param other: No.",
    ],
)
def test_help_is_read_from_the_common_styles_of_docstring(docstring):
    def function(depth: "Unknown" = 3, other: np.ndarray = None, hidden=np.mean):  # noqa: F821
        pass

    function.__doc__ = f"Summary.\n\n{docstring}"
    options = options_of(function)

    assert (list(options), options["depth"].help) == (["depth", "other"], "How far down.")


@pytest.mark.long
def test_a_plugin_is_imported_only_when_used_and_hashes_alike_in_another_process(site, arguments):
    script = (
        "import hashlib, sys; from p300.cli.main import main; main(sys.argv[1:]);"
        "print({'lab_methods', 'skops', 'pyriemann', 'sklearn'} & set(sys.modules));"
        "from p300.models.modelfile import dump_model; from p300.models.training import train;"
        "from p300.methods.spec import MethodSpec; from p300.recordings.files import read_run;"
        "model = train([read_run(sys.argv[3])], MethodSpec(name='template')).model;"
        "print(hashlib.sha256(dump_model(model)).hexdigest())"
    )
    said = [
        subprocess.run(
            [sys.executable, "-c", script, *arguments, "--method", "adaptive"],
            env=os.environ | {"PYTHONPATH": str(site.folder), "PYTHONHASHSEED": seed},
            capture_output=True,
            text=True,
            check=True,
        ).stdout.splitlines()[-2:]
        for seed in "12"
    ]

    assert said[0] == said[1]
    assert said[0][0] == "set()"
