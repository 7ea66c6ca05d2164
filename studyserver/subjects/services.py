from studyserver.studies.models import Study
from studyserver.subjects.models import Subject


def subject_create(*, study: Study, code: str, simulated: bool = False) -> Subject:
    subject = Subject(study=study, code=code, simulated=simulated)
    subject.full_clean()
    subject.save()
    return subject
