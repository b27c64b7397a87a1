from backoffice.access import BOARD, STAFF, route
from funds.pages import decisions, parameters, resolutions

urlpatterns = [
    route("parameters/", parameters.in_force, "parameters", STAFF),
    route("resolutions/", resolutions.Resolutions, "resolutions", STAFF),
    route("resolutions/find/", resolutions.by_number, "resolution-by-number", STAFF),
    route("resolutions/<int:pk>/", resolutions.detail, "resolution", STAFF),
    route("resolutions/<int:pk>/paper.pdf", resolutions.paper, "resolution-paper", STAFF),
    route("resolutions/<int:pk>/signed/", resolutions.document, "resolution-document", STAFF),
    route("resolutions/new/", resolutions.edit, "resolution-new", BOARD),
    route("resolutions/<int:pk>/edit/", resolutions.edit, "resolution-edit", BOARD),
    route("resolutions/<int:pk>/propose/", resolutions.send, "resolution-propose", BOARD),
    route("resolutions/<int:pk>/abandon/", resolutions.abandon, "resolution-abandon", BOARD),
    route("resolutions/<int:pk>/revise/", resolutions.revise, "resolution-revise", BOARD),
    route("resolutions/<int:pk>/amendment/", resolutions.amend, "resolution-amend", BOARD),
    route("resolutions/<int:pk>/revocation/", resolutions.revoke, "resolution-revoke", BOARD),
    route("resolutions/<int:pk>/notice/", resolutions.supervisory_notice, "resolution-notice", BOARD),
    route("resolutions/<int:pk>/decide/", decisions.kinds, "decision-kinds", BOARD),
    route("resolutions/<int:pk>/decide/<slug:code>/<slug:name>/", decisions.add, "decision-add", BOARD),
    route("resolutions/<int:pk>/new-fund/", decisions.new_fund, "decision-fund", BOARD),
    route("resolutions/<int:pk>/revoke/", decisions.revoke, "decision-revoke", BOARD),
    route("resolutions/decisions/<int:pk>/edit/", decisions.edit, "decision-edit", BOARD),
    route("resolutions/decisions/<int:pk>/remove/", decisions.remove, "decision-remove", BOARD),
]
