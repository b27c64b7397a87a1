from backoffice.access import MEMBER, OPERATIONS, STAFF, route
from contributions.pages import members, next_run, obligations, runs

urlpatterns = [
    route("runs/", runs.Runs, "runs", STAFF),
    route("runs/<int:pk>/", runs.detail, "run", STAFF),
    route("runs/next/<slug:code>/", next_run.page, "run-next", STAFF),
    route("runs/next/<slug:code>/run/", next_run.run_now, "run-now", OPERATIONS),
    route("runs/next/<slug:code>/older-prices/", next_run.confirm_older, "run-older-prices", OPERATIONS),
    route("members/", members.Members, "members", STAFF),
    route("members/<int:pk>/", members.member, "member", STAFF),
    route("members/codes/<int:pk>/", members.membership, "membership", STAFF),
    route("obligations/", obligations.Obligations, "obligations", STAFF | MEMBER),
    route("obligations/<int:pk>/", obligations.detail, "obligation", STAFF | MEMBER),
]
