from backoffice.access import MEMBER, OPERATIONS, STAFF, route
from waterfall.pages import cases, preview, steps, swaps

urlpatterns = [
    route("defaults/", cases.Cases, "cases", STAFF),
    route("defaults/preview/", preview.page, "waterfall", STAFF),
    route("defaults/open/", cases.opening, "case-open", OPERATIONS),
    route("defaults/<int:pk>/", cases.detail, "case", STAFF),
    route("defaults/<int:pk>/report.pdf", cases.download, "case-report", STAFF),
    route("defaults/<int:pk>/close/", cases.closing, "case-close", OPERATIONS),
    route("defaults/funds/<int:pk>/loss/", steps.loss, "case-loss", OPERATIONS),
    route("defaults/funds/<int:pk>/carry-on/", steps.carry_on, "case-carry-on", OPERATIONS),
    route("defaults/funds/<int:pk>/notify/", steps.offer, "case-offer", OPERATIONS),
    route("defaults/funds/<int:pk>/sale/", steps.sale, "case-sale", OPERATIONS),
    route("defaults/funds/<int:pk>/replacement/", steps.replacement, "case-replacement", OPERATIONS),
    route("defaults/funds/<int:pk>/additional/", steps.additional, "case-additional", OPERATIONS),
    route("defaults/declarations/<int:pk>/", steps.swap, "case-swap", OPERATIONS),
    route("swaps/<int:pk>/", swaps.page, "swap", STAFF | MEMBER),
    route("swaps/<int:pk>/declare/", swaps.declare, "swap-declare", OPERATIONS | MEMBER),
]
