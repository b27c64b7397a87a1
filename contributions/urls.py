from backoffice.access import MEMBER, OPERATIONS, STAFF, route
from contributions.pages import corrections, manual, members, next_run, obligations, runs

urlpatterns = [
    route("runs/", runs.Runs, "runs", STAFF),
    route("runs/<int:pk>/", runs.detail, "run", STAFF),
    route("runs/next/<slug:code>/", next_run.page, "run-next", STAFF),
    route("runs/next/<slug:code>/run/", next_run.run_now, "run-now", OPERATIONS),
    route("runs/next/<slug:code>/older-prices/", next_run.confirm_older, "run-older-prices", OPERATIONS),
    route("corrections/", corrections.page, "corrections", STAFF),
    route("corrections/<slug:code>/issue/", corrections.issue, "correction-issue", OPERATIONS),
    route("corrections/<slug:code>/leave/", corrections.leave, "correction-leave", OPERATIONS),
    route("register/posting/", manual.posting, "posting", OPERATIONS),
    route("register/<int:pk>/reverse/", manual.reversal, "reversal", OPERATIONS),
    route("members/", members.Members, "members", STAFF),
    route("members/<int:pk>/", members.member, "member", STAFF),
    route("members/codes/<int:pk>/", members.membership, "membership", STAFF),
    route("obligations/", obligations.Obligations, "obligations", STAFF | MEMBER),
    route("obligations/<int:pk>/", obligations.detail, "obligation", STAFF | MEMBER),
]
