from backoffice.access import MEMBER, STAFF, route
from collateral.pages import instruments, register

urlpatterns = [
    route("holdings/", register.Holdings, "holdings", STAFF),
    route("register/", register.Register, "register", STAFF | MEMBER),
    route("register/journal.beancount", register.journal, "journal", STAFF),
    route("register/<int:pk>/", register.entry, "entry", STAFF),
    route("instruments/", instruments.Instruments, "instruments", STAFF),
    route("instruments/<slug:isin>/", instruments.detail, "instrument", STAFF),
]
