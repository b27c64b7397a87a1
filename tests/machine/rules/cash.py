"""Cash that no run asked for: margins, deposits, a member's own transfers, and mistakes in booking them."""

from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from collateral.models import Entry
from contributions import manual
from contributions.assets import deposits
from contributions.bank import queue
from contributions.models import Allocation, BankEntry, Obligation
from tests import world
from tests.machine import opening, records
from tests.machine.desk import CODE, FUND, NTH, Desk, nth_latest
from tests.machine.oracle import Mistake

AMOUNT = st.sampled_from([1_000_000, 2_500_000, 200_000, 700])
SIGN = st.sampled_from([1, -1])


class Cash(Desk):
    def unlike_any_payment(self, amount):
        """A movement equal to a net is taken for its execution, so these have grosze of their own."""
        return Decimal(amount) + Decimal(self.serial) / 100

    def load_movement(self, reference, fund, code, amount):
        row = f"{reference},{self.now:%Y-%m-%d %H:%M},{fund},{code},PLN,{amount}"
        world.rows("movements", "reference,time,fund,member,asset,quantity", row)

    def takes_part(self, fund, code):
        return (fund, code) not in self.oracle.last_days

    @rule(fund=FUND, code=CODE, amount=AMOUNT, sign=SIGN, today=st.booleans())
    def a_margin_is_handed_over(self, fund, code, amount, sign=1, today=True):
        if self.takes_part(fund, code):
            day = self.today if today and opening.is_open(self.today) else opening.next_open(self.today)
            row = f"{self.reference('K')},{day},{fund},{code},margin,{sign * amount}"
            with self.attempt("margin"):
                world.rows("clearing-amounts", "reference,due_date,fund,member,kind,amount", row)
                self.oracle.margins[fund, code] += sign * amount

    @rule(fund=FUND, code=CODE, amount=AMOUNT)
    def a_deposit_is_instructed(self, fund, code, amount):
        with self.attempt("deposit"):
            made = deposits.instruct(
                world.membership(fund, code), asset="PLN", quantity=Decimal(amount), by=self.operator
            )
            self.oracle.deposits.append((made, (fund, code), self.oracle.evening))

    @rule(code=CODE, nth=NTH, percent=st.sampled_from([100, 40, 150]), at_once=st.booleans())
    def a_member_pays_an_obligation_itself(self, code, nth=0, percent=100, at_once=True):
        if owed := Obligation.objects.live().filter(membership__code=code, amount__gt=0).order_by("id"):
            each = nth_latest(owed, nth)
            if amount := round(each.outstanding.amount * percent / 100, 2):
                line = self.bank.book(self.today, amount, each.reference, self.oracle.accounts[code])
                if at_once:
                    self.deliver(self.bank.notification([line]))
                self.happened["own transfer"] += 1

    @rule(fund=FUND, code=CODE, amount=AMOUNT)
    def a_members_transfer_is_loaded_as_a_movement(self, fund, code, amount):
        if self.takes_part(fund, code):
            reference, amount = self.reference("OWN"), self.unlike_any_payment(amount)
            with self.attempt("movement"):
                self.load_movement(reference, fund, code, amount)
                self.oracle.told.add(self.bank.book(self.today, amount, reference, self.oracle.accounts[code]))
                self.oracle.volunteered[fund, code] += amount

    def book_by_mistake(self, fund, mistake):
        with self.attempt("mistaken movement"):
            self.load_movement(mistake.reference, fund, mistake.code, mistake.amount)
            mistake.file = records.last_file()
            self.oracle.mistakes.append(mistake)
            self.oracle.disturbed.add(mistake.code)

    @rule(fund=FUND, code=CODE, amount=AMOUNT, sign=SIGN)
    def a_movement_is_booked_by_mistake(self, fund, code, amount, sign=1):
        reference = self.reference("WRONG")
        self.book_by_mistake(fund, Mistake(reference, code, sign * self.unlike_any_payment(amount), False))

    @precondition(lambda self: any(order.waiting for order in self.bank.orders))
    @rule(code=CODE, nth=NTH)
    def a_payment_is_booked_as_a_movement_by_mistake(self, code, nth=0):
        order = self.order_of([order for order in self.bank.orders if order.waiting], code, nth)
        sent = self.oracle.sent[order]
        fund = min(part.contribution[0] for part in sent.parts)
        self.book_by_mistake(fund, Mistake(self.reference("WRONG"), sent.code, order.amount, True))

    def wrong_entries(self):
        return [each for each in self.oracle.mistakes if each.file.kind == "movements"]

    @precondition(lambda self: self.wrong_entries())
    @rule(nth=NTH, backdated=st.booleans())
    def a_mistake_is_reversed(self, nth=0, backdated=False):
        mistake = nth_latest(self.wrong_entries(), nth)
        entry = Entry.objects.get(key=f"movement:{mistake.reference}")
        with self.attempt("mistake reversed"):
            self.approve(manual.request_reversal(entry, backdated=backdated, memo="It never came.", by=self.operator))
            self.oracle.mistakes.remove(mistake)
            self.oracle.disturbed.add(mistake.code)

    def matches(self):
        """Of payments that were executed once, and not returned as far as the product knows."""
        told = [[line for line in order.lines if line in self.oracle.told] for order in self.bank.orders]
        plain = [lines[0] for lines in told if len(lines) == 1 and not self.oracle.in_doubt(lines[0].order)]
        return [line for line in plain if line.reference not in self.oracle.queue]

    @precondition(lambda self: self.matches())
    @rule(nth=NTH)
    def a_match_is_undone(self, nth=0):
        line = nth_latest(self.matches(), nth)
        allocation = Allocation.objects.filter(bank_entry__bank_reference=line.reference, undone=False).latest("id")
        with self.attempt("match undone"):
            self.approve(queue.request_undoing(allocation, reason="It looked wrong.", by=self.operator))
            self.oracle.undone.add(line.order)
            self.oracle.may_wait.discard(line)
            self.oracle.disturbed.add(self.oracle.owners[line.iban])

    def match(self, line):
        """To what it quotes, if that is proposed, or else by hand to a contribution. A payment goes before its return."""
        line = next(each for each in (line.order.lines if line.order else [line]) if each in self.queued())
        entry, code = BankEntry.objects.get(bank_reference=line.reference), self.oracle.owners[line.iban]
        with self.attempt("matched"):
            proposals = [each for each in queue.proposals(entry) if line.text in each.label]
            if proposals:
                queue.accept(entry, proposals[0].key, by=self.operator)
            elif line.order is None or (line.order in self.oracle.undone and len(line.order.lines) > 1):
                fund = next((fund for fund in opening.FUNDS if self.takes_part(fund, code)), "OTC")
                values = {"obligation": None, "destination": "contribution", "fund": None, "memo": "By telephone."}
                values |= {"amount": entry.unmatched.amount, "membership": world.membership(fund, code)}
                self.approve(queue.request_assignment(entry, by=self.operator, **values))
            self.oracle.disturbed.add(code)

    def queued(self):
        return [line for line in self.bank.lines if line.reference in self.oracle.queue]

    @precondition(lambda self: self.queued())
    @rule(nth=NTH)
    def a_waiting_entry_is_matched(self, nth=0):
        self.match(nth_latest(self.queued(), nth))
