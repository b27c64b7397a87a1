from backoffice.access import ADMINISTRATOR, OPERATIONS, STAFF, route
from backoffice.pages import audit, files, jobs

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
    route("audit/", audit.AuditLog, "audit", STAFF | ADMINISTRATOR),
]
