from p300 import __version__
from p300.analysis.averages import Averages, SessionAverages
from studyserver.pipeline.reanalysis.models import Part
from studyserver.pipeline.session_analyses.models import SessionAnalysis


def averages_store(*, owner: SessionAnalysis | Part, made: SessionAverages | None) -> None:
    """Replace the owner's averages, within the caller's transaction.

    Rows keep their ids, so that a client who is paging gets none twice.
    """
    wanted: dict[tuple[str, str], Averages] = {}
    if made:
        wanted["", ""] = made
        wanted |= {("", kind): made.of_kind(kind) for kind in made.stage_kinds}
        wanted |= {(one.stages[0], one.stage_kinds[0]): one for one in made.each_stage}
    kept = []
    for (stage, kind), averages in wanted.items():
        fields = {
            "session_id": owner.session_id,
            "paradigm": owner.paradigm,
            "software_version": __version__,
            "content": averages.model_dump_json(include=set(Averages.model_fields)),
        }
        row, _ = owner.averages.update_or_create(stage=stage, stage_kind=kind, defaults=fields)
        kept.append(row.pk)
    owner.averages.exclude(pk__in=kept).delete()
