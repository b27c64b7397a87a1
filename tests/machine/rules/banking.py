"""What the bank does, when it says so, and what an operator records on its word."""

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from contributions.models import Batch, Payment
from contributions.payments import batches
from tests.machine import records
from tests.machine.desk import CODE, NTH, Desk, nth_latest

AT_ONCE = st.sampled_from([True, False])
LEVEL = st.sampled_from(["transaction", "information", "group"])


class Banking(Desk):
    def waiting(self):
        return [order for order in self.bank.orders if order.waiting]

    def executed(self):
        return [order for order in self.bank.orders if order.stands]

    def never_returned(self):
        return [order for order in self.executed() if not any(line.reversal for line in order.lines)]

    def rejected_unheard(self):
        return [order for order in self.bank.orders if order.rejected and order not in self.oracle.rejections]

    def untouched_batches(self):
        started = {self.oracle.sent[order].batch for order in self.bank.orders if order.lines}
        return sorted({self.oracle.sent[order].batch for order in self.waiting()} - started)

    def notify(self, lines, at_once=True):
        """What is not told at once is on the day's statement."""
        if at_once and lines:
            self.deliver(self.bank.notification(lines))

    def send_report(self, letter, at_once):
        if at_once:
            self.deliver(letter)
        else:
            self.bank.post.append(letter)

    @precondition(lambda self: self.bank.due(self.today))
    @rule(at_once=AT_ONCE)
    def the_bank_executes_all(self, at_once=True):
        self.notify(lines := [self.bank.execute(order, self.today) for order in self.bank.due(self.today)], at_once)
        self.happened["executed"] += len(lines)

    @precondition(lambda self: self.bank.due(self.today))
    @rule(code=CODE, nth=NTH, at_once=AT_ONCE)
    def the_bank_executes_one(self, code, nth=0, at_once=True):
        self.notify([self.bank.execute(self.order_of(self.bank.due(self.today), code, nth), self.today)], at_once)
        self.happened["executed"] += 1

    @precondition(lambda self: self.never_returned())
    @rule(code=CODE, nth=NTH, at_once=AT_ONCE)
    def the_bank_executes_one_again(self, code, nth=0, at_once=True):
        self.notify([self.bank.execute(self.order_of(self.never_returned(), code, nth), self.today)], at_once)
        self.happened["executed twice"] += 1

    @precondition(lambda self: self.executed())
    @rule(code=CODE, nth=NTH, at_once=AT_ONCE)
    def the_bank_returns_one(self, code, nth=0, at_once=True):
        self.notify([self.bank.send_back(self.order_of(self.executed(), code, nth), self.today)], at_once)
        self.happened["returned"] += 1

    @precondition(lambda self: self.waiting())
    @rule(code=CODE, nth=NTH, level=LEVEL, at_once=AT_ONCE)
    def the_bank_rejects(self, code, nth=0, level="transaction", at_once=True):
        """A whole file only while nothing in it has been executed."""
        order = self.order_of(self.waiting(), code, nth)
        orders = self.bank.of_message(order.message)
        if level == "transaction" or any(each.lines for each in orders):
            orders, level = [order], "transaction"
        for each in orders:
            each.rejected = True
        self.send_report(self.bank.report(orders, "RJCT", level), at_once)
        self.happened["rejected"] += 1

    @precondition(lambda self: self.waiting())
    @rule(nth=NTH, status=st.sampled_from(["ACCP", "ACSP"]), level=LEVEL, at_once=AT_ONCE)
    def the_bank_acknowledges(self, nth=0, status="ACCP", level="group", at_once=True):
        """If it is delayed, it may come after a rejection."""
        orders = self.bank.of_message(nth_latest(self.waiting(), nth).message)
        if any(each.rejected for each in orders):
            orders, level = [each for each in orders if not each.rejected], "transaction"
        self.send_report(self.bank.report(orders, status, level), at_once)
        self.happened["acknowledged"] += 1

    @precondition(lambda self: self.bank.post)
    @rule(nth=NTH)
    def a_delayed_file_arrives(self, nth=0):
        self.bank.post.remove(letter := nth_latest(self.bank.post, nth))
        self.deliver(letter)
        self.happened["delayed file"] += 1

    @precondition(lambda self: self.bank.lines)
    @rule(nth=st.integers(0, 9))
    def an_entry_is_notified(self, nth=0):
        """For the first time or not, and before or after its statement."""
        self.notify([nth_latest(self.bank.lines, nth)])
        self.happened["entry notified"] += 1

    @precondition(lambda self: self.delivered)
    @rule(nth=NTH, again=st.booleans())
    def a_file_is_repeated(self, nth=0, again=True):
        self.deliver(nth_latest(self.delivered, nth), again=again)
        self.happened["file repeated"] += 1

    def recall(self, order):
        payment = Payment.objects.get(reference=order.reference)
        with self.attempt("marked as not executed"):
            self.approve(batches.request_recall(payment, reason="The bank rang.", by=self.operator))
            self.oracle.rejections.add(order)

    @precondition(lambda self: self.waiting() or self.rejected_unheard())
    @rule(code=CODE, nth=NTH)
    def a_payment_is_marked_as_not_executed(self, code, nth=0):
        """The bank has rejected it, or agrees by telephone to drop it."""
        order = self.order_of(self.rejected_unheard() or self.waiting(), code, nth)
        order.rejected = True
        self.recall(order)

    @precondition(lambda self: self.untouched_batches())
    @rule(nth=NTH)
    def a_batch_is_marked_as_rejected(self, nth=0):
        """It leaves alone a payment that the product has taken for settled."""
        batch = Batch.objects.get(pk=nth_latest(self.untouched_batches(), nth))
        orders = [order for order, sent in self.oracle.sent.items() if sent.batch == batch.pk]
        for order in orders:
            order.rejected = True
        believed = records.at_the_bank()
        settled = [order for order in orders if self.oracle.in_doubt(order) and not believed[order.reference]]
        with self.attempt("batch marked as rejected"):
            self.approve(batches.request_rejection(batch, reason="The bank rang.", by=self.operator))
            self.oracle.rejections.update(order for order in orders if order not in settled)
