"""Every route, as every role, as another member and as nobody. A route that is missing from RULES fails."""

import re
from datetime import date, timedelta

import pytest
from django.apps import apps
from django.db import connection, transaction
from django.test import Client, override_settings
from django.urls import URLResolver, get_resolver, reverse
from django.utils import translation

from backoffice import approvals, audit, formats, tokens
from backoffice.intake.report import Report
from backoffice.models import AuditEvent, Job, Load, Request, User
from backoffice.ui import history
from collateral.models import Posting
from contributions.assets import withdrawals
from contributions.models import Batch, BatchFile, Instruction
from contributions.payments import batches
from fundadmin import verification
from fundadmin.demo import build, cast
from participants.models import BankAccount, SecuritiesAccount
from tests import alone, world
from tests.rules_of_access import CODE, DRAFT, OWN, RULES
from waterfall.models import Transfer

LOGINS = {"O": "operations", "B": "board", "A": "auditor", "M": "member", "D": "admin"}
ISO = r"(?<![-/\w])\d{4}-\d\d-\d\d(?![-./\w])"
ENGLISH = r"\d\s[A-Z][a-z]{2}\s20\d\d|\b(for|from)\s\d|is closed"
RAW = re.compile(rf"{ISO}|[{{}}]|\b[a-z]+_[a-z]+\b|\d\.\d\d(?![.\d])|{ENGLISH}")
KEYS = re.compile(
    r"\b(bank|sale|swap|instruction|movement|exit|transfer|repeat|set-off|income|payout|case|waterfall|reversal|coupon|takeover):\w\S*"
    r"|\bNONREF\b|\b(clearing|otc|lending)-20\d\d\b|(?<![\w./@\[-])[a-z]+_[a-z_]+\b(?![.@\]])"
)
NAMES_COLUMNS = ("upload", "load", "load-commit", "api:")
"""These pages tell the user what a file's columns or the API's fields are called."""


def routes(patterns=None, prefix=""):
    for each in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(each, URLResolver):
            yield from routes(each.url_patterns, f"{each.namespace}:" if each.namespace else prefix)
        else:
            yield f"{prefix}{each.name or each.pattern}", each.callback


@pytest.fixture(scope="module")
def clients(django_db_setup, django_db_blocker, tmp_path_factory):
    """A short demo holds an object of every kind."""
    with django_db_blocker.unblock(), transaction.atomic(), override_settings(DATA_DIR=tmp_path_factory.mktemp("demo")):
        build.prepare(lambda *progress: None, timedelta(days=21))
        users = {letter: User.objects.get(email=cast.email(login)) for letter, login in LOGINS.items()}
        users["X"] = world.member_user(cast.Firm(2).code)
        users["R"] = world.user("member", 2, cast.Firm(1).code)
        User.objects.filter(pk=users["R"].pk).update(read_only=True)
        Job.objects.create(action="run_now", title="A job", state="failed", user=users["O"])
        found = {
            letter: Client(headers={"Authorization": f"Bearer {tokens.create(user, 'Test')}"})
            for letter, user in users.items()
        } | {"N": Client()}
        for letter, user in users.items():
            found[letter].force_login(user)
        for address in ("/", reverse("resolution", args=[argument(DRAFT)])):  # Their slow parts are then kept.
            found["B"].get(address)
        connection.check_constraints()  # Or else the end of each test would check all the demo's rows again.
        yield found
        transaction.set_rollback(True)


def argument(spec):
    if not isinstance(spec, tuple):
        return spec
    label, lookup, *field = spec
    rows = apps.get_model(label).objects.filter(**lookup)
    return getattr(rows.order_by("pk").last(), *(field or ["pk"]), 0)


def test_every_route_has_a_stated_rule():
    assert sorted(name for name, _view in routes()) == sorted(RULES)


@pytest.mark.parametrize("name", RULES)
def test_a_route_admits_exactly_its_roles(db, clients, name):
    allowed, *specs = RULES[name]
    address = reverse(name, args=[argument(spec) for spec in specs])
    for letter, client in clients.items():
        response = client.get(address)
        to_sign_in = response.status_code == 302 and response.url.startswith(reverse("account_login") + "?next")
        if letter == "X" and OWN in allowed:
            assert (response.status_code, client.post(address).status_code in (404, 405)) == (404, True), letter
        elif letter.replace("X", "M") in allowed:
            assert (
                response.status_code in ((200, 302, 401, 404, 405) if "?" in allowed else (200, 302)) and not to_sign_in
            ), letter
        elif letter == "N":
            assert response.status_code == 401 if name.startswith(("api:", "metrics")) else to_sign_in
            assert client.post(address).status_code == response.status_code
        else:
            assert (response.status_code, client.post(address).status_code) == (403, 403), letter


@pytest.mark.parametrize("language", ["en", "pl"])
def test_no_page_shows_an_internal_key(db, clients, language):
    """Staff see the same pages apart from their buttons, so each is read by the first of them who may open it."""
    User.objects.update(language=language)
    found = {}
    for name, (allowed, *specs) in RULES.items():
        if not name.startswith(("account_", "mfa_", "openid", *NAMES_COLUMNS)):
            address = reverse(name, args=[argument(spec) for spec in specs])
            for letter in {next((each for each in "OBAD" if each in allowed), ""), "M" * ("M" in allowed)} - {""}:
                response = clients[letter].get(address)
                if response.status_code == 200 and "html" in response["Content-Type"]:
                    found |= {key[0]: f"{name} {letter}" for key in KEYS.finditer(world.text(response))}
    assert not found, "\n".join(f"{where}: {key}" for key, where in found.items())


@pytest.mark.parametrize("name", [name for name, rule in RULES.items() if "M" in rule[0]])
def test_no_page_shows_a_member_another_members_name(db, clients, name):
    page = clients["M"].get(reverse(name, args=[argument(spec) for spec in RULES[name][1:]])).content
    assert [firm.name for firm in map(cast.Firm, range(2, 31)) if firm.name.encode() in page] == []


@pytest.mark.parametrize(
    "name", [name for name, view in routes() if hasattr(getattr(view, "view_class", None), "columns")]
)
def test_every_list_sorts_and_exports(db, clients, name):
    table = clients["A"].get(reverse(name)).context["table"]
    for query in [*({"sort": f"-{column.name}"} for column in table.columns if column.orderable), {"export": "xlsx"}]:
        assert clients["A"].get(reverse(name), query).status_code == 200, query


def test_one_operator_who_tries_every_route_gets_no_asset_out(db, clients):
    """Every form is sent, with the arguments of its rule and with each instruction, batch and request that is open."""
    operator, client = User.objects.get(email=cast.email("operations")), clients["O"]
    for each in Request.objects.filter(state="pending"):
        approvals.lapse(each, by=None)
    for each in Batch.objects.filter(state__in=Batch.UNSENT):
        batches.cancel(each, reason="Another person had a hand in it.", by=operator)
    Instruction.objects.filter(state="pending").update(state="cancelled")

    def outside():
        left = Posting.objects.filter(account__in=("bank", "depository"), quantity__gt=0).exclude(entry__event="bank")
        return [
            set(rows.values_list("pk", flat=True))
            for rows in (
                Instruction.objects.filter(quantity__lt=0, state__in=("released", "done")),
                Batch.objects.filter(approved__isnull=False),
                BatchFile.objects.all(),
                Transfer.objects.all(),
                BankAccount.objects.all(),
                SecuritiesAccount.objects.all(),
                Request.objects.filter(state="approved"),
                left.exclude(entry__event="payment"),
            )
        ]

    before, accepted = outside(), set()
    stopping = (
        "account_",
        "mfa_",
        "openid",
        "token-revoke",
        "withdraw-request",
        "reject",
        "instruction-cancel",
        "batch-cancel",
    )
    names = [
        name for name, rule in RULES.items() if "O" in rule[0] and "A" not in rule[0] and not name.startswith(stopping)
    ]
    for turn in range(2):
        for name in names:
            if alone.submit(client, reverse(name, args=[argument(spec) for spec in RULES[name][1:]]), turn):
                accepted.add(name)
        ready = {"asset": cast.BONDS[1].isin, "quantity": -1, "account": f"Invented account {cast.Firm(1).code}"}
        waiting = Instruction.objects.create(
            membership_id=argument(CODE), due=date(2020, 1, 2), origin="send_back", **ready
        )
        world.send(client, "instructions-release", chosen=waiting.pk)
        for each in Request.objects.filter(state="pending"):
            client.post(reverse("approve", args=[each.pk]))
        for each in Batch.objects.filter(state="proposed"):
            client.get(reverse("batch-file", args=[each.pk, "pain.001.xml"]))
    assert {"withdraw", "posting", "bank-account", "securities-account", "membership-exit", "batch-new"} <= accepted
    assert withdrawals.RELEASING.pending().exists()
    assert [now - then for now, then in zip(outside(), before, strict=True)] == [set()] * len(before)


def test_the_demo_passes_verify(db, clients):
    assert verification.faults() == []


def test_the_audit_log_shows_no_raw_names_dates_or_amounts(db, clients):
    events = list(AuditEvent.objects.all())
    assert {name for each in events for name in each.after} - set(history.LABELS) == set()
    with translation.override("pl"):
        shown = {f"{audit.concerns(each)} | {history.changes(each)}" for each in events}
    assert [each for each in shown if RAW.search(each)] == []


def test_reports_of_files_show_no_english_or_raw_values(db, clients):
    with translation.override("pl"):
        reports = [Report.restored(each.report) for each in Load.objects.all()]
        rows = [row for each in reports for row in (each.changes, each.warnings, each.notes, *each.totals)]
        assert [each for row in rows for each in map(formats.text, row) if RAW.search(each)] == []


def test_no_row_is_named_with_an_iso_date(db, clients):
    linked = [model for model in apps.get_models() if hasattr(model, "get_absolute_url")]
    assert [str(row) for model in linked for row in model.objects.all()[:20] if re.search(ISO, str(row))] == []


def test_the_audit_log_is_searched_in_either_language(db, clients):
    for wanted in ("Payment batch in PLN", "Paczka płatności w PLN"):
        assert "Approval requested" in world.text(clients["A"].get(reverse("audit"), {"q": wanted})).split("Details")[1]


def test_each_objects_page_shows_its_latest_audit_event(db, clients):
    for object_type in AuditEvent.objects.exclude(object_url="").values_list("object_type", flat=True).distinct():
        event = AuditEvent.objects.filter(object_type=object_type).latest("id")
        page = world.text(clients["A"].get(event.object_url, follow=True))
        if object_type == "waterfall.case":  # Its timeline stands in for the history, and leads to the log.
            assert "Timeline" in page and "Audit log" in page
        else:
            assert event.action in page.rpartition("History")[2], object_type
