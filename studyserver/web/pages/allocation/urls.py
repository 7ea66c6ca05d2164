from django.urls import path

from studyserver.web.pages.allocation import views as pages

urlpatterns = [
    path("allocation/", pages.allocations, name="allocations"),
    path("allocation/<int:protocol_id>/", pages.allocation, name="allocation"),
    path("allocation/<int:protocol_id>/choose/", pages.choose, name="allocation_choose"),
]
