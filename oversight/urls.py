from backoffice.access import BOARD, MEMBER, OPERATIONS, STAFF, route
from oversight.pages import haircut_test, limits

urlpatterns = [
    route("limits/", limits.page, "limits", STAFF | MEMBER),
    route("haircut-test/", haircut_test.page, "haircut-test", STAFF),
    route("haircut-test/<int:pk>/review/", haircut_test.review, "haircut-test-review", OPERATIONS | BOARD),
]
