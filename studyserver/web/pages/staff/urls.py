from django.urls import path

from studyserver.web.pages.staff import views as pages

urlpatterns = [
    path("staff/", pages.staff, name="staff"),
    path("staff/add/", pages.staff_add, name="staff_add"),
    path("staff/<int:membership_id>/", pages.staff_change, name="staff_change"),
    path("staff/<int:membership_id>/remove/", pages.staff_remove, name="staff_remove"),
    path(
        "invitations/<int:invitation_id>/cancel/", pages.invitation_cancel, name="invitation_cancel"
    ),
    path("tokens/add/", pages.token_add, name="token_add"),
    path("tokens/<int:token_id>/revoke/", pages.token_revoke, name="token_revoke"),
]
