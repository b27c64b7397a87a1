"""What the product has been told, and what by the rules follows from it for each contribution.

A contribution is a pair of fund and code. A member's cash is counted here from the bank's entries. How a net divides
among its funds is read from the register, and what a run asked for from its statements: tests/runs checks those.
What a default takes from whom is read from its draws, which `verify` checks against the pure function.
"""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

from fundadmin.demo.bank import iban
from tests.machine import opening, records

ZERO = Decimal(0)
ASIDE = ("clearing", "claim")
"""Accounts whose money is not held for the member."""


@dataclass(eq=False)
class Sent:
    """What goes with an order: whose it is, what it is for, and how many evenings had been run."""

    batch: int
    code: str
    parts: list
    evening: int


@dataclass(eq=False)
class Mistake:
    """A movement that never happened, or a bank entry that was never made."""

    reference: str
    code: str
    amount: Decimal
    like_a_payment: bool
    file: object = None


@dataclass(eq=False)
class Taken:
    """A takeover, with the PLN that it moved between the contributions, its PLN on all accounts, and its bonds."""

    pk: int
    source: tuple
    target: tuple
    moved: Decimal
    cash: Decimal
    bonds: Decimal


class Oracle:
    def __init__(self):
        self.accounts = {code: iban(int(code)) for code in opening.CODES}
        self.owners = {account: code for code, account in self.accounts.items()}
        self.files = {}
        """By batch, what its first download gave."""
        self.sent = {}
        self.told = set()
        """The bank's entries that a file or a movement has told of."""
        self.rejections = set()
        self.may_wait = set()
        """Entries that the product may leave to an operator."""
        self.undone = set()
        """Orders of which an operator has undone a match."""
        self.mistakes = []
        self.unreal = ZERO
        """Coupons and revenue that are booked, and that the bank never had."""
        self.takeovers, self.entangled = [], set()
        """Those that stand; and the members that have ever been in one, or have had a payment booked by mistake."""
        self.credited = Counter(opening.CASH) + Counter(opening.REVENUE)
        """Cash other than from the member's own account: the opening, coupons, takeovers and sales."""
        self.bonds = Counter(opening.BONDS)
        self.margins = Counter()
        self.deposits = []
        """Each instruction, with its contribution and the evening after which it came."""
        self.acquirers, self.last_days, self.refunded = {}, {}, set()
        self.evening = 0
        self.statements = {}
        self.adjustments = Counter()
        self.corrected = set()
        self.inherited = Counter()
        """The unsettled adjustment of a contribution that this one took over, which it may or may not be asked."""
        self.volunteered = Counter()
        self.disturbed = set()
        """Members for which something has gone wrong since the last run."""
        self.late, self.came_back = Counter(), Counter()
        self.cash, self.queue = Counter(), Counter()
        self.defaulted, self.in_default = set(), set()
        """The contributions that have defaulted, and the members whose case is open."""
        self.losses, self.payments = Counter(), {}
        """By the defaulter's contribution; and that contribution for each order to or from the clearing system."""
        self.by_defaults, self.unseen_by_defaults = Counter(), Counter()
        """Cash that defaults have moved, in all and since the run. It pays no ordinary call, and makes no refund."""
        self.waived = Counter()
        """What a fresh update has replaced of the last run's adjustment."""

    def successor(self, contribution):
        return self.acquirers.get(contribution, contribution)

    def combined(self, amounts):
        """What was taken over whole counts with its acquirer."""
        found = Counter()
        for contribution, amount in amounts.items():
            found[self.successor(contribution)] += amount
        return found

    # What the product is told

    def hear(self, letter):
        self.rejections.update(letter.rejected)
        for line in (line for line in letter.lines if line not in self.told):
            self.told.add(line)
            code = self.owners.get(line.iban)
            if line.of_a_case:
                continue
            if line.order is None or self.confusable(code):
                self.may_wait.add(line)
            if line.order is None or len(line.order.lines) > 1 or self.sent[line.order].evening != self.evening:
                self.disturbed.add(code)
            if line.reversal and not self.in_doubt(line.order):
                self._hear_return(self.sent[line.order])

    def _hear_return(self, sent):
        """A call that a later run replaced, or whose deadline has passed, is overdue at once."""
        for part in (part for part in sent.parts if part.kind == "call"):
            statement = self.statements.get(part.contribution)
            past_due = statement and statement.due is None and part.contribution not in self.corrected
            if statement and (sent.evening != self.evening or past_due):
                self.came_back[part.contribution] += part.amount

    def _statements(self, fund):
        """Each with the cash that takeovers have moved since."""
        found = records.statements(fund)
        for key, moved in records.moved_by_takeovers(next(iter(found.values()))).items():
            if key in found:
                found[key].cash += moved
        return found

    def hear_run(self, fund):
        self.statements = {key: each for key, each in self.statements.items() if key[0] != fund}
        for key, statement in self._statements(fund).items():
            self.adjustments[key] = statement.adjustment
            if key not in self.acquirers and key not in self.refunded | self.defaulted:
                self.statements[key] = statement

    def hear_correction(self, fund):
        """What it changes for a contribution that has since been taken over passes to the acquirer."""
        before = self.adjustments.copy()
        self.hear_run(fund)
        for source in self.acquirers:
            self.inherited[self.successor(source)] += abs(self.adjustments[source] - before[source])
        self.disturbed.update(opening.CODES)
        for code in opening.CODES:
            self.late[fund, code] = ZERO
            self.corrected.add((fund, code))

    def hear_takeover(self, source, target, moved):
        """It pays no call and makes no refund."""
        for key, change in ((source, -moved), (target, moved)):
            self.statements[key].cash += change
            self.disturbed.add(key[1])
        if source in self.acquirers:
            del self.statements[source]

    def hand_over(self, taken, sign):
        self.entangled.update(code for _fund, code in (taken.source, taken.target))
        for counted, amount in ((self.credited, sign * taken.cash), (self.bonds, sign * taken.bonds)):
            if amount:
                counted.update({taken.source: -amount, taken.target: amount})

    def hear_takeover_undone(self, taken):
        """Like the takeover, it pays no call and makes no refund."""
        self.takeovers.remove(taken)
        self.hand_over(taken, -1)
        if self.acquirers.get(taken.source) == taken.target:
            del self.acquirers[taken.source], self.last_days[taken.source]
        for key in (taken.source, taken.target):
            self.hear_comeback(key)

    def hear_comeback(self, contribution):
        """What the last run told it applies again, if that run had it."""
        if statement := self._statements(contribution[0]).get(contribution):
            self.statements[contribution] = statement
        self.disturbed.add(contribution[1])

    def hear_wrong(self, wrong, sign):
        """A mistake is made (1) or mended (-1)."""
        self.unreal += sign * sum(wrong.credits.values())
        self.credited.update({key: sign * amount for key, amount in wrong.credits.items()})
        self.margins.update({key: sign * amount for key, amount in wrong.margins.items()})

    def hear_default(self, contribution, last_day):
        """The defaulter leaves the runs, and what they asked of it is cancelled."""
        self.defaulted.add(contribution)
        self.in_default.add(contribution[1])
        self.last_days[contribution] = min(last_day, self.last_days.get(contribution, last_day))
        del self.statements[contribution]

    def hear_fresh_update(self, waived_before, waived):
        self.waived.update(waived)
        self.waived.subtract(waived_before)

    def begin_evening(self, now):
        """All funds have been run."""
        self.evening += 1
        for since_the_run in (self.volunteered, self.inherited, self.corrected, self.waived):
            since_the_run.clear()
        self.look(now)
        self.disturbed = {key[1] for key, each in self.statements.items() if each.cash != self.cash[key]}

    def look(self, now):
        """After each step: reads the register, and follows what is overdue."""
        before, self.cash, self.queue = self.cash, self.combined(records.held("contribution")), records.queue()
        before.update(self._look_at_defaults())
        self.entangled.update(each.code for each in self.mistakes if each.like_a_payment)
        for key, statement in self.statements.items():
            arrived = max(ZERO, self.cash[key] - before[key] + self.came_back[key])
            late = self.late[key] + self.came_back[key] - arrived
            if statement.due and now > statement.due:
                paid = max(ZERO, self.cash[key] - self.unseen_by_defaults[key] - statement.cash)
                late, statement.due = max(late, statement.adjustment - self.waived[key] - paid), None
            self.late[key] = max(ZERO, min(late, self.short(key)))
        self.came_back.clear()

    def _look_at_defaults(self):
        """Returns what they have moved since the last look."""
        if not self.defaulted:
            return {}
        before, self.by_defaults = self.by_defaults, records.moved_by_defaults()
        self.unseen_by_defaults.clear()
        for fund in {fund for fund, _code in self.defaulted}:
            own = {key: statement for key, statement in self.statements.items() if key[0] == fund}
            unseen = records.moved_by_defaults(next(iter(own.values()))) if own else {}
            self.unseen_by_defaults.update({key: amount for key, amount in unseen.items() if key in own})
        return {key: amount - before[key] for key, amount in self.by_defaults.items()}

    # What is at the bank

    def confusable(self, code):
        """A movement equal to a net is taken for its execution."""
        return any(each.like_a_payment and each.code == code for each in self.mistakes)

    def in_doubt(self, order):
        """Whether the product may hold it to be either at the bank or done."""
        told = [line for line in order.lines if line in self.told]
        returned_first = sum(line.amount for line in told) * order.amount < 0
        waiting = {line for line in told if line.reference in self.queue}
        tangled = waiting & self.may_wait or (waiting and len(told) > 1 and order in self.undone)
        return bool(returned_first or tangled or self.confusable(self.sent[order].code))

    def in_flight(self, order):
        matched = any(line in self.told and line.reference not in self.queue for line in order.lines)
        return not (matched or order in self.rejections or self.in_doubt(order))

    def share(self, order, contribution):
        """Of the order, what goes into the contribution, or out of it if negative, other than for a default's calls."""
        own = (part for part in self.sent[order].parts if part.is_ordinary)
        return sum((part.amount for part in own if self.successor(part.contribution) == contribution), ZERO)

    def on_its_way(self, contribution, sign):
        """In (1) or out (-1). One direction is never set against the other."""
        shares = (sign * self.share(order, contribution) for order in self.sent if self.in_flight(order))
        return sum((share for share in shares if share > 0), ZERO)

    def within_reach(self, contribution):
        """All PLN that the fund holds for it, less what the bank may be paying out."""
        held = records.held("contribution", "reserve", "revenue", "payable")[contribution]
        orders = (order for order in self.sent if self.in_flight(order) or self.in_doubt(order))
        parts = (part for order in orders for part in self.sent[order].parts if part.account not in ASIDE)
        return held + sum(min(ZERO, part.amount) for part in parts if self.successor(part.contribution) == contribution)

    # What was paid in error

    def is_plain(self, contribution):
        """Whether the bank's orders alone say what its member has paid and been paid."""
        code = contribution[1]
        if code in self.entangled or any(code == each for _fund, each in self.defaulted):
            return False
        lines = [line for line in self.told if self.owners.get(line.iban) == code]
        return all(line.order and self._is_clear(line.order) and line.reference not in self.queue for line in lines)

    def _is_clear(self, order):
        return not self.in_doubt(order) and sum(not line.reversal for line in order.lines) == 1

    def paid_on(self, obligations):
        """By contribution, what the product has been told that it received on these; negative if it paid."""
        found = Counter()
        for order, sent in self.sent.items():
            if sum(line.amount for line in order.lines if line in self.told):
                for part in (part for part in sent.parts if part.obligation in obligations):
                    found[part.contribution] -= part.amount
        return found

    def unsent(self, owed):
        """By contribution, what the bank does not have of what is `owed` to it, by contribution and reference."""
        parts = [part for order, sent in self.sent.items() if self.in_flight(order) for part in sent.parts]
        found = Counter()
        for (key, reference), amount in owed.items():
            found[key] += max(ZERO, amount + sum(part.amount for part in parts if part.obligation == reference))
        return found

    # What a contribution owes, or may get

    def short(self, contribution):
        """Of the cash that the last run asked it to hold; negative if it has more. A leaver need hold nothing."""
        if not (statement := self.statements.get(contribution)):
            return -self.cash[contribution]
        asked = statement.cash + statement.adjustment - self.waived[contribution]
        return asked + self.unseen_by_defaults[contribution] - self.cash[contribution]

    def overdue(self, contribution):
        return self.late[contribution] if contribution in self.statements else ZERO

    def unasked(self, contribution):
        """What the member chose to add since the run, beyond its call. Only the next run refunds it."""
        if contribution[1] in self.disturbed or contribution not in self.statements:
            return ZERO
        deposited = self._deposits(contribution, lambda each, evening: each.state == "done" and evening == self.evening)
        added = max(self.volunteered[contribution], deposited)
        return max(ZERO, added - max(ZERO, self.statements[contribution].adjustment))

    def _deposits(self, contribution, counts):
        own = [(each, evening) for each, key, evening in self.deposits if key == contribution]
        for each, _evening in own:
            each.refresh_from_db()
        return sum((each.quantity for each, evening in own if counts(each, evening)), ZERO)

    def refundable(self, contribution):
        surplus = -self.short(contribution) - self.unasked(contribution) + self.inherited[contribution]
        return max(ZERO, min(surplus, self.cash[contribution]))

    def collectable(self, contribution):
        """A deposit and a call are the same money."""
        deposits = self._deposits(contribution, lambda each, _evening: each.state == "pending")
        short = self.short(contribution) + self.inherited[contribution]
        return max(ZERO, short, -self.cash[contribution], deposits)
