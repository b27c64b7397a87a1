"""Prometheus metrics. Each is read from the database when asked, so every web server gives the same answer."""

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest

from backoffice.models import Email, Request
from contributions.bank import queue
from contributions.position.dues import Dues
from contributions.runs import schedule
from fundadmin.duties import LAST_TICK
from reports.models import Verification
from rulebook.money import total
from rulebook.valuation import PLN


def page(request: HttpRequest) -> HttpResponse:
    registry = CollectorRegistry()

    def gauge(name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"fundadmin_{name}", meaning, labels, registry=registry)

    late = gauge("run_late", "1 if the fund's next run has missed its 23:00 deadline", "fund")
    waiting = gauge("run_waiting", "1 if the fund's next run is unpublished and its deadline is near or past", "fund")
    published = gauge("run_published_timestamp_seconds", "When the fund's latest run was published", "fund")
    calls = gauge("overdue_calls", "Obligations that members have not paid in time", "fund")
    amount = gauge("overdue_pln", "The PLN that is overdue on them", "fund")
    overdue = [(each, due) for each, due in Dues().items() if due.owed > 0 and due.overdue]
    for due in schedule.all_due():
        fund = due.roster.fund
        own = [owed for each, owed in overdue if each.membership.fund_id == fund.pk]
        late.labels(fund.code).set(due.late)
        waiting.labels(fund.code).set(due.urgent)
        published.labels(fund.code).set(due.last.published.timestamp() if due.last else 0)
        calls.labels(fund.code).set(len(own))
        amount.labels(fund.code).set(float(total(each.late for each in own if each.currency == PLN)))
    gauge("unmatched_bank_entries", "Bank entries that wait for an operator").set(queue.waiting().count())
    gauge("pending_approvals", "Requests that wait for a second person").set(
        Request.objects.filter(state=Request.State.PENDING).count()
    )
    checked = Verification.objects.order_by("-id").first()
    gauge("verify_failed", "1 if the scheduler's latest check of the books failed").set(
        bool(checked and checked.faults)
    )
    gauge("unsent_emails", "E-mails that have not gone out yet").set(Email.objects.filter(sent=None).count())
    gauge("tick_timestamp_seconds", "When a worker last started the scheduler's duties").set(cache.get(LAST_TICK, 0))
    return HttpResponse(generate_latest(registry), CONTENT_TYPE_LATEST)
