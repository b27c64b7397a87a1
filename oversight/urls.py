from backoffice.access import BOARD, MEMBER, OPERATIONS, STAFF, route
from oversight.pages import (
    capital,
    cover,
    forecast,
    groups,
    haircut_test,
    limits,
    own_risk,
    resolutions,
    stress_default,
)

urlpatterns = [
    route("cover/", cover.page, "cover", STAFF),
    route("cover/groups/", groups.page, "groups", STAFF),
    route("cover/groups/change/", groups.change, "group-change", OPERATIONS),
    route("cover/<slug:code>/cure/", cover.cure, "cover-cure", BOARD),
    route("capital/", capital.page, "capital", STAFF | MEMBER),
    route("capital/<int:pk>/", capital.detail, "capital-notice", STAFF | MEMBER),
    route("capital/<int:pk>.<slug:form>", capital.download, "capital-file", STAFF | MEMBER),
    route("forecast/", forecast.page, "forecast", STAFF | MEMBER),
    route("possible-loss/", own_risk.page, "own-risk", STAFF | MEMBER),
    route("defaults/stressed/", stress_default.page, "stress-default", STAFF),
    route("resolutions/<int:pk>/dedicated/", resolutions.dedicated, "dedicated-total", BOARD),
    route("limits/", limits.page, "limits", STAFF | MEMBER),
    route("haircut-test/", haircut_test.page, "haircut-test", STAFF),
    route("haircut-test/<int:pk>/review/", haircut_test.review, "haircut-test-review", OPERATIONS | BOARD),
]
