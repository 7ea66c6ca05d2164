from django.urls import path

from studyserver.web.pages.study_reports import views as pages

urlpatterns = [
    path("report/", pages.reports, name="reports"),
    path("report/add/", pages.add, name="report_add"),
    path("report/<int:report_id>/", pages.report, name="report"),
    path("report/<int:report_id>/again/", pages.again, name="report_again"),
    path("report/<int:report_id>/download/", pages.download, name="report_download"),
    path("report/<int:report_id>/files/<path:name>", pages.file, name="report_file"),
]
