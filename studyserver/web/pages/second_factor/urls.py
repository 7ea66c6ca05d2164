from django.contrib import admin
from django.urls import path

from studyserver.web.pages.second_factor import views as pages

app_name = "second_factor"
urlpatterns = [
    path("", admin.site.admin_view(pages.status), name="status"),
    path("code/", admin.site.admin_view(pages.code), name="code"),
    path("set-up/", admin.site.admin_view(pages.setup), name="setup"),
    path("recovery-codes/", admin.site.admin_view(pages.renew), name="renew"),
    path("remove/", admin.site.admin_view(pages.remove), name="remove"),
]
