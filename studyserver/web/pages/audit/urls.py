from django.urls import path

from studyserver.web.pages.audit import views as pages

urlpatterns = [
    path("audit/", pages.audit, name="audit"),
    path("audit/export/", pages.audit_export, name="audit_export"),
]
