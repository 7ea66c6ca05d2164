from django.urls import path

from studyserver.web.pages.stations import views as pages

urlpatterns = [
    path("stations/", pages.stations, name="stations"),
    path("stations/add/", pages.station_add, name="station_add"),
    path("stations/<int:station_id>/code/", pages.station_code, name="station_code"),
    path("stations/<int:station_id>/revoke/", pages.station_revoke, name="station_revoke"),
]
