from backoffice.access import ADMINISTRATOR, AUDITOR, INSTRUCTOR, MEMBER, OPERATIONS, STAFF, route
from participants.pages import activities, bank_accounts, contacts, notices, safeguards, users

urlpatterns = [
    route("members/activities/", activities.name, "activity-types", OPERATIONS),
    route("members/<int:pk>/contact/", contacts.add, "member-contact", OPERATIONS),
    route("members/contacts/<int:pk>/", contacts.edit, "contact-edit", OPERATIONS),
    route("members/contacts/<int:pk>/remove/", contacts.remove, "contact-remove", OPERATIONS),
    route("users/", users.Users, "users", ADMINISTRATOR | AUDITOR),
    route("users/invite/", users.invite, "user-invite", ADMINISTRATOR),
    route("users/<int:pk>/", users.detail, "user", ADMINISTRATOR | AUDITOR),
    route("users/<int:pk>/change/", users.change, "user-change", ADMINISTRATOR),
    route("users/<int:pk>/password/", users.password_link, "user-password", ADMINISTRATOR),
    route("users/<int:pk>/second-factor/", users.second_factor, "user-second-factor", ADMINISTRATOR),
    route("bank/accounts/", bank_accounts.Accounts, "bank-accounts", STAFF),
    route("bank/accounts/change/", bank_accounts.change, "bank-account", OPERATIONS),
    route("members/<int:pk>/securities-account/", safeguards.register, "securities-account", OPERATIONS),
    route("members/<int:pk>/second-approver/", safeguards.switch, "second-approver", OPERATIONS | INSTRUCTOR),
    route("notices/", notices.Notices, "notices", STAFF | MEMBER),
]
