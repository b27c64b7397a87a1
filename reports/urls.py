from django.urls import path, re_path

from backoffice.access import BOARD, MEMBER, OPERATIONS, PUBLIC, STAFF, allow, route
from reports.api import v1
from reports.pages import (
    board,
    bundles,
    exposure,
    funds,
    reports,
    run_inputs,
    statements,
    today,
    try_out,
    verification,
    workbook,
)

urlpatterns = [
    route("today/", today.page, "today", STAFF),
    route("enough/", board.page, "board", STAFF),
    route("reports/workbook/", workbook.page, "workbook", STAFF),
    route("reports/workbook/send/", workbook.send, "workbook-propose", OPERATIONS | BOARD),
    route("reports/workbook/<int:pk>.xlsx", workbook.download, "workbook-file", STAFF),
    route("reports/records/", workbook.supervisor, "records", STAFF),
    route("funds/", funds.Funds, "funds", STAFF),
    route("funds/<slug:code>/", funds.dashboard, "fund", STAFF),
    route("statements/", statements.Statements, "statements", STAFF | MEMBER),
    route("statements/<int:pk>/", statements.detail, "statement", STAFF | MEMBER),
    route("statements/<int:pk>/explained/", statements.explained, "explanation", STAFF | MEMBER),
    route("statements/<int:pk>.<slug:form>", statements.download, "statement-file", STAFF | MEMBER),
    route("statements/<int:pk>/changes/", statements.changed, "changes", STAFF | MEMBER),
    route("statements/period/", statements.period, "statement-range", STAFF | MEMBER),
    route("statements/bundle/", bundles.page, "statement-bundle", STAFF | MEMBER),
    route("members/codes/<int:pk>/try-out/", try_out.page, "try-out", STAFF | MEMBER),
    route("reports/", reports.Reports, "reports", STAFF | MEMBER),
    route("reports/disclosure/", reports.public, "disclosure", STAFF),
    route("reports/<int:pk>/", reports.detail, "report", STAFF | MEMBER),
    route("reports/<int:pk>.pdf", reports.download, "report-file", STAFF | MEMBER),
    route("reports/<int:pk>/comment/", reports.comment, "report-comment", BOARD),
    route("reports/<int:pk>/revise/", reports.revise, "report-revise", BOARD),
    route("runs/<int:pk>/inputs/", run_inputs.page, "run-inputs", STAFF),
    route("statements/<int:pk>/exposure/", exposure.page, "exposure", STAFF | MEMBER),
    route("verification/", verification.page, "verification", STAFF),
    route("verification/start/", verification.start, "verification-start", verification.STARTERS),
    re_path(r"^api/(?!v1/)(?P<rest>.*)$", allow(v1.unknown, PUBLIC), name="api-unknown"),
    path("api/v1/", v1.urls()),
]
