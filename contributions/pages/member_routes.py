from django.urls import URLPattern

from backoffice.access import OPERATIONS, route
from contributions.pages import admission, chasing
from participants.pages import activities, contacts

urlpatterns: list[URLPattern] = [
    route("members/onboard/", admission.page, "member-onboard", OPERATIONS),
    route("members/activities/", activities.name, "activity-types", OPERATIONS),
    route("members/<int:pk>/remind/", chasing.remind, "member-remind", OPERATIONS),
    route("members/<int:pk>/note/", chasing.note, "member-note", OPERATIONS),
    route("members/<int:pk>/escalate/", chasing.escalate, "member-escalate", OPERATIONS),
    route("members/<int:pk>/contact/", contacts.add, "member-contact", OPERATIONS),
    route("members/contacts/<int:pk>/", contacts.edit, "contact-edit", OPERATIONS),
    route("members/contacts/<int:pk>/remove/", contacts.remove, "contact-remove", OPERATIONS),
]
