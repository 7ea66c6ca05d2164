"""Reads what a training may borrow, and remembers where it came from. Only workers import this."""

import logging
from collections.abc import Iterator, Sequence

from p300.errors import InputError
from p300.models.loans import STUDY_MODEL, Loan
from p300.models.model import Model
from p300.recordings.run import Run
from studyserver.pipeline.runs.files import run_read
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import StoredModel
from workers.model_files import model_read

logger = logging.getLogger(__name__)


class BorrowingSource:
    """Reads the study model and the earlier runs that a training may borrow from.

    A run whose file is lost is skipped, since the training can do without it.
    An outage is not: the job waits it out, and makes the model that it would have made.
    """

    def __init__(self, study_model: StoredModel | None, earlier: Sequence[StoredRun]) -> None:
        self._study, self._earlier = study_model, earlier
        self._read: dict[str, StoredRun] = {}

    def study_model(self) -> Model | None:
        return model_read(self._study) if self._study else None

    def earlier_runs(self) -> Iterator[Run]:
        """The subject's runs of earlier visits, newest first, each read only when asked for."""
        for stored in self._earlier:
            try:
                run = run_read(stored).run
            except InputError as error:
                logger.warning("%s can't be lent: %s", stored, error)
                continue
            self._read[run.fingerprint] = stored
            yield run

    def provenance(self, loans: Sequence[Loan]) -> tuple[StoredModel | None, list[StoredRun]]:
        """The study model among these loans, and every run that any of them learned from."""
        study = self._study if any(loan.name == STUDY_MODEL for loan in loans) else None
        own = (seen for loan in loans if loan.name != STUDY_MODEL for seen in loan.fingerprints)
        pooled = study.borrowed_runs.all() if study else ()
        return study, [*(self._read[seen] for seen in own), *pooled]
