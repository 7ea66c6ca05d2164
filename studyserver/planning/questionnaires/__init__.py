"""The questionnaires of a study, their answers, and the links by which subjects answer."""
