from backoffice.access import MEMBER, OPERATIONS, STAFF, route
from collateral.pages import instruments, market, register, schedules

urlpatterns = [
    route("holdings/", register.Holdings, "holdings", STAFF),
    route("register/", register.Register, "register", STAFF | MEMBER),
    route("register/journal.beancount", register.journal, "journal", STAFF),
    route("register/<int:pk>/", register.entry, "entry", STAFF),
    route("instruments/", instruments.Instruments, "instruments", STAFF),
    route("instruments/enter/<slug:name>/", market.enter, "market-entry", OPERATIONS),
    route("haircuts/", market.haircuts, "haircuts", STAFF | MEMBER),
    route("haircuts/schedule/", schedules.enter, "haircut-schedule", OPERATIONS),
    route("holdings/depository/", market.reconcile, "depository", STAFF),
    route("instruments/<slug:isin>/", instruments.detail, "instrument", STAFF),
]
