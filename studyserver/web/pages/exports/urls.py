from django.urls import path

from studyserver.web.pages.exports import views as pages

urlpatterns = [
    path("data/", pages.exports, name="exports"),
    path("data/bids/", pages.export_bids, name="export_bids"),
]
