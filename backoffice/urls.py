from backoffice.access import ADMINISTRATOR, BOARD, INSTRUCTOR, MEMBER, OPERATIONS, PUBLIC, SIGNED_IN, STAFF, route
from backoffice.pages import approvals, approving_together, audit, files, jobs, profile

urlpatterns = [
    route("files/", files.Loads, "loads", STAFF),
    route("files/upload/", files.upload, "upload", OPERATIONS),
    route("files/templates/<slug:name>.<slug:form>", files.template, "file-template", STAFF),
    route("files/<int:pk>/", files.detail, "load", STAFF),
    route("files/<int:pk>/commit/", files.commit, "load-commit", OPERATIONS),
    route("files/<int:pk>/format/", files.state_format, "load-format", OPERATIONS),
    route("files/<int:pk>/discard/", files.discard, "load-discard", OPERATIONS),
    route("files/<int:pk>/original/", files.original, "load-original", STAFF),
    route("jobs/<int:pk>/", jobs.progress, "job", OPERATIONS),
    route("approvals/", approvals.Inbox, "approvals", STAFF | MEMBER),
    route("approvals/together/", approving_together.page, "approve-together", OPERATIONS | BOARD | INSTRUCTOR),
    route("approvals/<int:pk>/", approvals.detail, "approval", STAFF | MEMBER),
    route("approvals/<int:pk>/approve/", approvals.approve, "approve", OPERATIONS | BOARD | INSTRUCTOR),
    route("approvals/<int:pk>/reject/", approvals.reject, "reject", OPERATIONS | BOARD | INSTRUCTOR),
    route("approvals/<int:pk>/withdraw/", approvals.withdraw, "withdraw-request", OPERATIONS | BOARD | INSTRUCTOR),
    route("undo/<slug:name>/<int:pk>/", approvals.undo, "undo", OPERATIONS),
    route("profile/", profile.page, "profile", SIGNED_IN),
    route("profile/tokens/new/", profile.new_token, "token-new", STAFF | MEMBER),
    route("profile/tokens/<int:pk>/revoke/", profile.revoke_token, "token-revoke", SIGNED_IN),
    route("profile/tokens/<int:pk>/trust/", profile.trust_token, "token-trust", OPERATIONS),
    route("language/", profile.language, "language", PUBLIC),
    route("audit/", audit.AuditLog, "audit", STAFF | ADMINISTRATOR),
]
