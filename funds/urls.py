from backoffice.access import STAFF, route
from funds.pages import parameters, resolutions

urlpatterns = [
    route("parameters/", parameters.in_force, "parameters", STAFF),
    route("resolutions/", resolutions.Resolutions, "resolutions", STAFF),
    route("resolutions/find/", resolutions.by_number, "resolution-by-number", STAFF),
    route("resolutions/<int:pk>/", resolutions.detail, "resolution", STAFF),
]
