from django.urls import path

from studyserver.web.pages.schedule import views as pages

urlpatterns = [
    path("schedule/", pages.schedule, name="schedule"),
    path("schedule/add/", pages.schedule_add, name="schedule_add"),
    path("schedule/<uuid:session_id>/move/", pages.move, name="session_move"),
    path("schedule/<uuid:session_id>/cancel/", pages.cancel, name="session_cancel"),
]
