from django.urls import re_path

from backoffice.access import MEMBER, PUBLIC, STAFF, allow, route
from collateral.pages import register
from reports.api import v1
from reports.pages import entry_cases, exposure, run_inputs, verification

register.origins.append(entry_cases.of_entry)

urlpatterns = [
    route("runs/<int:pk>/inputs/", run_inputs.page, "run-inputs", STAFF),
    route("statements/<int:pk>/exposure/", exposure.page, "exposure", STAFF | MEMBER),
    route("verification/", verification.page, "verification", STAFF),
    route("verification/start/", verification.start, "verification-start", verification.STARTERS),
    re_path(r"^api/(?!v1/)(?P<rest>.*)$", allow(v1.unknown, PUBLIC), name="api-unknown"),
]
