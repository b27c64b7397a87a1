from backoffice.access import MEMBER, STAFF, route
from reports.pages import funds, statements

urlpatterns = [
    route("funds/", funds.Funds, "funds", STAFF),
    route("funds/<slug:code>/", funds.dashboard, "fund", STAFF),
    route("statements/", statements.Statements, "statements", STAFF | MEMBER),
    route("statements/<int:pk>/", statements.detail, "statement", STAFF | MEMBER),
    route("statements/<int:pk>/explained/", statements.explained, "explanation", STAFF | MEMBER),
    route("statements/<int:pk>.<slug:form>", statements.download, "statement-file", STAFF | MEMBER),
]
