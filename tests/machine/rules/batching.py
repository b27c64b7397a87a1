"""A batch, from its preparation to its files."""

from datetime import timedelta

from django.urls import reverse
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from backoffice import approvals
from contributions.models import Batch, Payment
from contributions.payments import batches
from fundadmin.demo.bank import iban
from participants import bank_accounts
from tests import world
from tests.machine import gate, opening, records
from tests.machine.desk import CODE, NTH, Desk, nth_latest
from tests.machine.oracle import Sent

FILES = ("pain.008.xml", "pain.001.xml")
UNSENT = ("proposed", "approved", "stale")


def member(code):
    return world.membership("OTC", code).member


class Batching(Desk):
    def __init__(self, *args):
        super().__init__(*args)
        self.requests = []

    def unsent(self, *states):
        return list(Batch.objects.filter(state__in=states or UNSENT).exclude(pk__in=self.oracle.files).order_by("id"))

    def files_of(self, batch):
        responses = {name: self.client.get(reverse("batch-file", args=[batch, name])) for name in FILES}
        assert {each.status_code for each in responses.values()} <= {200, 302, 404}, responses
        return {name: each.getvalue() for name, each in responses.items() if each.status_code == 200}

    def download(self, batch):
        oracle = self.oracle
        if not (files := self.files_of(batch.pk)):
            return
        assert batch.state == "approved", f"A batch that is {batch.state} gave a file"
        oracle.files[batch.pk] = files
        orders = [order for content in files.values() for order in self.bank.receive(content)]
        for order in orders:
            oracle.sent[order] = Sent(
                batch.pk, oracle.owners[order.iban], records.parts(order.reference), oracle.evening
            )
        for order in orders:
            for check in gate.EVERY_ORDER:
                check(order, oracle, self.now)
        self.happened["batch sent"] += 1

    def prepare(self, day, leave_out=()):
        values = {"day": day, "currency": "PLN", "leave_out": [member(code) for code in leave_out]}
        return batches.prepare(by=self.operator, **values)

    def cancel(self, batch):
        with self.attempt("batch cancelled"):
            batches.cancel(batch, reason="Too early.", by=self.operator)

    def payment_day(self):
        in_time = opening.is_open(self.today) and self.now.hour < 19
        return self.today if in_time else opening.next_open(self.today)

    @rule(ahead=st.sampled_from([None, 0, 1]), leave_out=st.lists(CODE, max_size=1))
    def a_batch_is_prepared(self, ahead=None, leave_out=()):
        with self.attempt("batch prepared"):
            day = self.payment_day() if ahead is None else self.today + timedelta(days=ahead)
            self.requests.append(self.prepare(day, leave_out))

    @precondition(lambda self: self.requests)
    @rule(nth=NTH)
    def a_batch_is_approved(self, nth=0):
        self.requests.remove(request := nth_latest(self.requests, nth))
        with self.attempt("batch approved"):
            self.approve(request)

    @precondition(lambda self: self.requests)
    @rule(nth=NTH)
    def a_batch_is_turned_down(self, nth=0):
        self.requests.remove(request := nth_latest(self.requests, nth))
        with self.attempt("batch turned down"):
            approvals.reject(request, by=self.checker, comment="Not today.")

    @rule()
    def a_batch_is_made_ready(self):
        with self.attempt("batch approved"):
            self.approve(self.prepare(self.payment_day()))

    @precondition(lambda self: self.unsent(*UNSENT, "cancelled"))
    @rule(nth=NTH)
    def a_batch_is_downloaded(self, nth=0):
        self.download(nth_latest(self.unsent(*UNSENT, "cancelled"), nth))

    @rule()
    def all_that_is_due_is_sent(self):
        self.a_batch_is_made_ready()
        for batch in self.unsent("approved"):
            batch.refresh_from_db()
            self.download(batch)

    @precondition(lambda self: self.oracle.files)
    @rule(nth=NTH)
    def a_batch_is_downloaded_again(self, nth=0):
        batch = nth_latest(self.oracle.files, nth)
        assert self.files_of(batch) == self.oracle.files[batch], "A file that was sent has changed"
        self.happened["batch downloaded again"] += 1

    @precondition(lambda self: Payment.objects.filter(state="live").exists())
    @rule(nth=NTH)
    def a_payment_is_left_out(self, nth=0):
        """Also tried on one that has been sent, which must stay at the bank."""
        payment = nth_latest(Payment.objects.filter(state="live").order_by("id"), nth)
        with self.attempt("payment left out"):
            batches.leave_out(payment, reason="In dispute.", by=self.operator)

    @precondition(lambda self: Batch.objects.exists())
    @rule(nth=NTH)
    def a_batch_is_cancelled(self, nth=0):
        self.cancel(nth_latest(Batch.objects.order_by("id"), nth))

    @precondition(lambda self: self.unsent("stale"))
    @rule(nth=NTH)
    def a_batch_is_rebuilt(self, nth=0):
        with self.attempt("batch rebuilt"):
            self.requests.append(batches.rebuild(nth_latest(self.unsent("stale"), nth), by=self.operator))

    @rule(code=CODE)
    def a_member_changes_its_account(self, code):
        account = iban(10_000 + len(self.oracle.owners))
        values = {"member": member(code), "currency": "PLN", "iban": account, "mandate": self.reference("M")}
        with self.attempt("account changed"):
            self.approve(bank_accounts.request_change(by=self.operator, **values))
            self.oracle.accounts[code], self.oracle.owners[account] = account, code
