from django.apps import AppConfig


class SessionsConfig(AppConfig):
    name = "studyserver.planning.sessions"
    label = "study_sessions"  # Django's login sessions have the plain label.
    verbose_name = "Sessions"
