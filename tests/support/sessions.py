"""Runs given their places in a session, for tests of the analyses."""

from p300.analysis.material import SessionRun
from p300.methods.spec import MethodSpec
from p300.paradigms.inference import infer_paradigm
from p300.protocols.plan import PlannedRun
from p300.protocols.stages import Stage, Timing

TIMING = Timing(on_s=0.125, off_s=0.125, before_s=1, after_s=1)


def session_of(calibration, tests=(), *, method="lda", stopping="fixed", paradigm=None):
    paradigm = paradigm or infer_paradigm([*calibration, *tests])
    runs = []
    for kind, members in (("calibration", calibration), ("test", tests)):
        for run in members:
            cycles = max(flash.cycle for flash in run.flashes)
            stage = Stage(
                name=kind, kind=kind, paradigm="own", cycles=cycles, texts=["A"], stopping=stopping
            )
            spec = MethodSpec(name=method)
            runs.append(
                SessionRun(run, PlannedRun(len(runs) + 1, stage, paradigm, (), spec, TIMING, 0))
            )
    return runs
