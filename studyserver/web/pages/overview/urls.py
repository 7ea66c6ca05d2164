from django.urls import path

from studyserver.web.pages.overview.views import actions, home, jobs, sessions

urlpatterns = [
    path("", home.overview, name="overview"),
    path("live/", home.live_stations, name="live_stations"),
    path("sessions/", sessions.sessions, name="sessions"),
    path("sessions/<uuid:session_id>/", sessions.session, name="session"),
    path("sessions/<uuid:session_id>/plot/", sessions.plot, name="session_plot"),
    path("sessions/<uuid:session_id>/report/", sessions.report, name="session_report"),
    path("sessions/<uuid:session_id>/progress/", jobs.progress, name="session_progress"),
    path("sessions/<uuid:session_id>/retrain/", actions.retrain, name="session_retrain"),
    path("sessions/<uuid:session_id>/reopen/", actions.reopen, name="session_reopen"),
    path("sessions/<uuid:session_id>/end/", actions.end, name="session_end"),
    path("runs/<uuid:run_id>/file/", sessions.run_file, name="run_file"),
    path("runs/<uuid:run_id>/exclude/", actions.exclude, name="run_exclude"),
    path("runs/<uuid:run_id>/include/", actions.include, name="run_include"),
    path("runs/<uuid:run_id>/intended-text/", actions.intended_text, name="run_intended_text"),
    path("models/<int:model_id>/pin/", actions.pin, name="model_pin"),
    path("models/<int:model_id>/unpin/", actions.unpin, name="model_unpin"),
    path("jobs/", jobs.jobs, name="jobs"),
    path("jobs/<int:job_id>/retry/", jobs.retry, name="job_retry"),
]
