"""Small distributions that add methods, made in a folder as pip would install them."""

import importlib
import shutil
import sys

import pytest

from p300.methods.plugins import finding

LAB = """
import fractions, os, sys
from typing import Literal

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin


class Template(ClassifierMixin, BaseEstimator):
    def __init__(self, gain=1.0, fault="none"):
        self.gain, self.fault = gain, fault

    def fit(self, X, y):
        if self.fault == "fit":
            raise RuntimeError("the kernel is tired")
        if self.fault == "exit":
            sys.exit(3)
        self.weights_ = self.gain * (X[y == 1].mean(axis=0) - X[y == 0].mean(axis=0))
        self.tags_ = {"one", "two", "three"}
        self.kept_ = {"class": fractions.Fraction(1, 3), "lambda": lambda: 0}.get(self.fault)
        if self.fault == "rude":
            print("fitting")
            os.write(1, b"from compiled code")
            X[:], y[:] = 0, 0
        return self

    def decision_function(self, X):
        scores = np.tensordot(X, self.weights_, 2)
        if self.fault == "rude":
            X[:] = 0
        if self.fault == "live" and os.environ.get("LAB_BREAKS"):
            raise MemoryError("no room")
        return {
            "nan": scores * np.nan,
            "shape": np.c_[scores, scores],
            "constant": 0 * scores,
            "batch": scores - scores.mean(),
        }.get(self.fault, scores)


def template(gain: float = 1.0, fault="none", side: Literal["left", "right"] | None = None):
    'Matches each epoch with the <mean> difference.\\n\\ngain: scales the weights.'
    return Template(gain, fault)


def nothing():
    return "a classifier"


def flatten(X):
    return X.reshape(len(X), -1)


def forest(trees=5):
    from mne.decoding import Scaler
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.feature_selection import SelectKBest
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    steps = Scaler(scalings="mean"), FunctionTransformer(flatten), SelectKBest()
    return make_pipeline(*steps, RandomForestClassifier(trees))


def spatial(channels=0):
    import mne
    from mne.decoding import LinearModel, Scaler, Vectorizer, XdawnTransformer
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.pipeline import make_pipeline

    scaler = Scaler(scalings="mean")
    if channels:
        scaler = Scaler(mne.create_info(channels, 50.0, "eeg"), {"eeg": 0.1})
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return make_pipeline(scaler, XdawnTransformer(1), Vectorizer(), LinearModel(lda))
"""
LAB_METHODS = {name: name for name in ("template", "nothing", "forest", "spatial")}


class Site:
    def __init__(self, folder):
        self.folder = folder

    def install(self, package="lab-methods", source=LAB, methods=LAB_METHODS, version="1.0"):
        self.uninstall(package)
        module = package.replace("-", "_")
        (self.folder / f"{module}.py").write_text(source, encoding="utf-8")
        (about := self.folder / f"{module}-{version}.dist-info").mkdir()
        points = "".join(f"{name} = {module}:{function}\n" for name, function in methods.items())
        (about / "entry_points.txt").write_text(f"[oddball.methods]\n{points}")
        (about / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n"
        )
        (about / "RECORD").write_text(f"{module}.py,,\n")
        self._restart()

    def uninstall(self, package="lab-methods"):
        module = package.replace("-", "_")
        for about in self.folder.glob(f"{module}-*.dist-info"):
            shutil.rmtree(about)
        (self.folder / f"{module}.py").unlink(missing_ok=True)
        shutil.rmtree(self.folder / "__pycache__", ignore_errors=True)
        self._restart()

    def _restart(self):
        """Forget what a new process would not know."""
        for name in [name for name in sys.modules if name.startswith("lab_")]:
            del sys.modules[name]
        importlib.invalidate_caches()
        finding._entries.cache_clear()
        finding._imported.cache_clear()


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder on the path, with the package lab-methods in it."""
    (folder := tmp_path / "site").mkdir()
    monkeypatch.syspath_prepend(folder)
    (made := Site(folder)).install()
    yield made
    made.uninstall()
