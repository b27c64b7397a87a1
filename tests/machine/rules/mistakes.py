"""Mistakes and their ways back: at once, when no trace may be left, and after the bank and the runs have moved on.

An exit, a takeover or a payout that nobody undoes is simply true, so the ordinary rules make those.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db import transaction
from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from backoffice.errors import Refusal
from backoffice.intake import uploads
from backoffice.undoing import Undo
from collateral.models import Instrument
from contributions.assets import issuer_payments
from contributions.lifecycle import exit_undoing, exits, suspensions, takeover_undoing, takeovers
from contributions.models import Obligation, Payout, StressDay, Suspension, Takeover
from contributions.payments import clearing_file
from contributions.reserve import income, payouts
from contributions.runs import publish
from funds import lookup
from participants.models import InstitutionCode
from tests import world
from tests.machine import opening, records
from tests.machine.bank import Line
from tests.machine.desk import CODE, FUND, NTH, nth_latest
from tests.machine.oracle import Mistake
from tests.machine.rules.cash import SIGN, Cash
from tests.machine.rules.members import Members

KINDS = (
    "coupon",
    "revenue",
    "payout",
    "margin",
    "movements",
    "statement",
    "prices",
    "stress",
    "suspension",
    "exit",
    "exit_refund",
    "partial_takeover",
    "whole_takeover",
)
"""Each has a method `wrong_<kind>`, which makes it and returns its way back with the subject, or None if it cannot."""
WITH_BONDS = ("CLEARING", "LENDING")
REACH = {"coupon": WITH_BONDS, "prices": WITH_BONDS, "payout": ["OTC"]}
REACH |= dict.fromkeys(("statement", "exit_refund"), opening.FUNDS)
"""The funds whose next run a mistake can change, where that is not the one that it is made in."""
PER_BOND = Decimal(250)
MARGIN = 400_000
EARNED = 500
"""A wrong revenue gives each member its opening cash divided by this."""


@dataclass(eq=False)
class Wrong:
    """A mistake that stands, and that the ending must mend."""

    kind: str
    way: Undo
    subject: object
    credits: dict = field(default_factory=dict)
    """By contribution, cash that it booked and the bank never had."""
    margins: dict = field(default_factory=dict)
    obligations: frozenset = frozenset()
    funds: tuple = ()
    """Those whose run was corrected for it."""


class Mistakes(Members, Cash):
    def __init__(self, *args):
        super().__init__(*args)
        self.wrongs = []

    def undo(self, way, subject):
        subject.refresh_from_db()
        self.approve(way.request(subject, reason="A mistake.", by=self.operator))

    def next_run_day(self):
        return opening.next_open(self.last_run)

    # Making them

    def wrong_coupon(self, fund, code, sign):
        values = {"instrument": Instrument.objects.get(), "record_date": self.today, "by": self.operator}
        asked = issuer_payments.request(reference=self.reference("C"), per_bond=PER_BOND, income=PER_BOND, **values)
        return issuer_payments.UNDO, self.approve(asked)

    def wrong_revenue(self, fund, code, sign):
        earned = {"first": date(2025, 2, 1), "last": date(2025, 2, 28), "received": self.today}
        basic = sum(opening.CASH[fund, each] for each in opening.CODES) / EARNED
        values = {"fund": lookup.fund_named(fund), "currency": "PLN", "basic": basic, "reserve": Decimal(0)}
        asked = income.request_revenue(reference=self.reference("R"), by=self.operator, **earned, **values)
        return income.UNDO, self.approve(asked)

    def wrong_payout(self, fund, code, sign):
        """Only as the first, because undoing a payout undoes all that was paid for its quarter."""
        if self.approved_payouts():
            return None
        prepared = payouts.APPROVAL.pending().first()
        return payouts.UNDO, self.approve(prepared or payouts.prepare(lookup.fund_named("OTC"), by=self.operator))

    def wrong_margin(self, fund, code, sign):
        if not self.takes_part(fund, code):
            return None
        day = self.today if opening.is_open(self.today) else opening.next_open(self.today)
        row = f"{self.reference('K')},{day},{fund},{code},margin,{sign * self.unlike_any_payment(MARGIN)}"
        world.rows("clearing-amounts", "reference,due_date,fund,member,kind,amount", row)
        if sign > 0:
            return uploads.UNDO, records.last_file()
        return clearing_file.UNDO, world.owed(fund, code, "margin")

    def wrong_movements(self, fund, code, sign):
        self.load_movement(self.reference("WRONG"), fund, code, sign * self.unlike_any_payment(1_000_000))
        return uploads.UNDO, records.last_file()

    def tell_of_execution(self, order):
        line = Line(self.reference("FALSE"), self.today, order.amount, order.reference, order.iban)
        world.load("bank", self.bank.notification([line]).content)
        return line

    def awaited(self):
        return [order for order in self.bank.due(self.today) if self.oracle.in_flight(order)]

    def wrong_statement(self, fund, code, sign):
        """It says that a payment has been made."""
        if not self.awaited():
            return None
        self.tell_of_execution(self.order_of(self.awaited(), code, 0))
        return uploads.UNDO, records.last_file()

    def wrong_prices(self, fund, code, sign):
        """The first for the next run, or in place of the last run's."""
        day = self.next_run_day() if sign > 0 and self.next_run_day() <= self.today else self.last_run
        world.load("prices", f"date,isin,price_percent\n{day},{world.BOND},{self.price - 20}\n", again=True)
        return uploads.UNDO, records.last_file()

    def wrong_stress(self, fund, code, sign):
        day = self.next_run_day() if sign > 0 and self.next_run_day() <= self.today else self.last_run
        right = self.exposures
        self.exposures = right | {(fund, code): right[fund, code] * 3}
        try:
            self.load_stress(fund, day)
        finally:
            self.exposures = right
        return uploads.UNDO, records.last_file()

    def wrong_suspension(self, fund, code, sign):
        suspensions.suspend(world.membership(fund, code), day=self.next_run_day(), reason="Late.", by=self.operator)
        return suspensions.UNDO, Suspension.objects.latest("id")

    def wrong_exit(self, fund, code, sign):
        if not self.nobody_has_left(fund):
            return None
        exits.give_notice(leaver := world.membership(fund, code), last_day=self.today, by=self.operator)
        return exit_undoing.UNDO_NOTICE, leaver

    def wrong_exit_refund(self, fund, code, sign):
        if not (leavers := [key for key in self.leavers() if key not in self.oracle.refunded]):
            return None
        leaver = world.membership(*leavers[-1])
        self.approve(exits.request_refund(leaver, met=self.today, account=opening.ACCOUNT, by=self.operator))
        return exit_undoing.UNDO_REFUND, leaver

    def wrong_whole_takeover(self, fund, code, sign, names=()):
        if not self.nobody_has_left(fund):
            return None
        taker = InstitutionCode.objects.get(code=opening.CODES[(opening.CODES.index(code) + sign) % len(opening.CODES)])
        self.approve(takeovers.request(world.membership(fund, code), taker, list(names), by=self.operator))
        return takeover_undoing.UNDO, Takeover.objects.latest("id")

    def wrong_partial_takeover(self, fund, code, sign):
        return self.wrong_whole_takeover(fund, code, sign, [f"{code}-LARGE"])

    # Mended at once

    def next_run(self, fund):
        """On the usual stress results, unless some are in."""
        day = self.next_run_day()
        with transaction.atomic(), world.at(f"{max(day, self.today)} 23:59"):
            try:
                if not StressDay.objects.filter(fund__code=fund, date=day, superseded=False).exists():
                    self.load_stress(fund, day)
                lines = publish.preview(lookup.fund_named(fund), day).result.lines
            finally:
                transaction.set_rollback(True)
        return {line.code: (line.requirement.amount, line.collateral.paid_in, line.adjustment.amount) for line in lines}

    def everything(self, funds):
        return records.everything(self.now) | {f"next run of {fund}": self.next_run(fund) for fund in funds}

    @rule(kind=st.sampled_from(KINDS), fund=FUND, code=CODE, sign=SIGN)
    def a_mistake_is_mended_at_once(self, kind, fund="OTC", code="0901", sign=1):
        """The oracle is not told. The product may refuse the mistake, but not its undoing."""
        funds = REACH.get(kind, [fund])
        before, made = self.everything(funds), None
        with self.attempt(f"wrong {kind} tried"):
            made = getattr(self, f"wrong_{kind}")(fund, code, sign)
            if made:
                self.insist(*made)
        if made:
            after = self.everything(funds)
            traces = {name: records.difference(before[name], after[name]) for name in before}
            assert before == after, f"A wrong {kind} left { {name: each for name, each in traces.items() if each} }"
            self.happened[f"{kind} mended at once"] += 1

    def insist(self, way, subject):
        try:
            self.undo(way, subject)
        except Refusal as refusal:
            raise AssertionError(f"{subject} cannot be undone: {refusal}") from refusal

    # Left standing

    @precondition(lambda self: self.today not in self.coupon_days)
    @rule()
    def a_wrong_coupon_is_booked(self):
        with self.attempt("wrong coupon"):
            way, entry = self.wrong_coupon(None, None, 1)
            credits = {key: PER_BOND * held for key, held in self.oracle.bonds.items()}
            self.stands(Wrong("coupon", way, entry, credits, obligations=records.issued_by([entry.key])))

    @rule(fund=FUND, paid_out=st.booleans())
    def a_wrong_revenue_is_booked(self, fund="OTC", paid_out=False):
        with self.attempt("wrong revenue"):
            credits = {(fund, code): opening.CASH[fund, code] / EARNED for code in opening.CODES}
            self.stands(Wrong("revenue", *self.wrong_revenue(fund, None, 1), credits))
        if paid_out:
            with self.attempt("payout"):
                self.approve(payouts.prepare(lookup.fund_named(fund), by=self.operator))

    @rule(fund=FUND, code=CODE, sign=SIGN)
    def a_wrong_margin_is_handed_over(self, fund, code, sign=1):
        with self.attempt("wrong margin"):
            if made := self.wrong_margin(fund, code, sign):
                margins = {(fund, code): sign * self.unlike_any_payment(MARGIN)}
                issued = frozenset([world.owed(fund, code, "margin").reference])
                self.stands(Wrong("margin", *made, margins=margins, obligations=issued))

    @rule(kind=st.sampled_from(["prices", "stress"]), fund=FUND, code=CODE)
    def a_run_is_corrected_from_a_wrong_file(self, kind, fund="OTC", code="0901"):
        funds = REACH.get(kind, [fund])
        with self.attempt(f"wrong {kind}"):
            self.stands(Wrong(kind, *getattr(self, f"wrong_{kind}")(fund, code, -1), funds=tuple(funds)))
            for each in funds:
                self.correct(each)

    @rule(fund=FUND, code=CODE)
    def a_member_is_wrongly_suspended(self, fund, code):
        with self.attempt("wrong suspension"):
            self.stands(Wrong("suspension", *self.wrong_suspension(fund, code, 1)))

    @precondition(lambda self: self.awaited())
    @rule(code=CODE, nth=NTH)
    def a_wrong_statement_is_loaded(self, code, nth=0):
        """To the oracle it is like a movement that equals the payment."""
        order = self.order_of(self.awaited(), code, nth)
        with self.attempt("wrong statement"):
            line, code = self.tell_of_execution(order), self.oracle.sent[order].code
            self.oracle.mistakes.append(Mistake(line.reference, code, line.amount, True, records.last_file()))
            self.oracle.disturbed.add(code)

    def stands(self, wrong):
        self.wrongs.append(wrong)
        self.oracle.hear_wrong(wrong, 1)

    # Mended later

    def undo_through_takeovers(self, way, subject):
        """How much of a mistake an acquirer took over is read from the register."""
        before = records.followed_takeovers()
        self.undo(way, subject)
        self.oracle.credited.update(records.followed_takeovers())
        self.oracle.credited.subtract(before)

    def mend(self, way, subject, *, issued=(), passed_on=()):
        """What the bank has moved for the obligations `issued`, and income already `passed_on`, must come back."""
        oracle, owed = self.oracle, Counter(dict(passed_on))
        owed.update(oracle.paid_on(issued))
        plain = [key for key in opening.CASH if oracle.is_plain(key) and not records.has_had_repayment(key)]
        kept_back = oracle.unsent(records.income_owed(but=issued))
        self.undo_through_takeovers(way, subject)
        asked = records.repayments()
        for key in plain:
            expected = owed[key] - min(max(owed[key], 0), kept_back[key])
            assert asked[key] == expected, f"{key} is to repay {asked[key]}, and had {expected} in error"
            self.happened["repayment foreseen"] += bool(expected)

    @precondition(lambda self: self.wrongs)
    @rule(nth=NTH)
    def a_mistake_is_mended_later(self, nth=0):
        wrong = nth_latest(self.wrongs, nth)
        shares = records.held("revenue")
        passed_on = {key: max(0, each - shares[key]) for key, each in wrong.credits.items() if wrong.kind == "revenue"}
        with self.attempt(f"{wrong.kind} mended later"):
            self.mend(wrong.way, wrong.subject, issued=wrong.obligations, passed_on=passed_on)
            self.wrongs.remove(wrong)
            self.oracle.hear_wrong(wrong, -1)
            for fund in wrong.funds:
                self.correct(fund)

    @precondition(lambda self: self.oracle.mistakes)
    @rule(nth=NTH)
    def a_wrong_file_is_undone(self, nth=0):
        """Of movements, or from the bank."""
        mistake = nth_latest(self.oracle.mistakes, nth)
        with self.attempt(f"{mistake.file.kind} file undone later"):
            self.undo(uploads.UNDO, mistake.file)
            self.oracle.mistakes.remove(mistake)
            self.oracle.disturbed.add(mistake.code)

    def approved_payouts(self):
        return list(Payout.objects.exclude(approved=None).order_by("id"))

    @precondition(lambda self: self.approved_payouts())
    @rule(nth=NTH)
    def a_payout_is_undone(self, nth=0):
        payout = nth_latest(self.approved_payouts(), nth)
        with self.attempt("payout mended later"):
            self.mend(payouts.UNDO, payout, issued=records.issued_by_payout(payout))

    def voluntary_leavers(self):
        return [key for key in self.leavers() if key not in self.oracle.defaulted]

    @precondition(lambda self: self.voluntary_leavers())
    @rule(nth=NTH, whole=st.booleans())
    def an_exit_is_undone(self, nth=0, whole=True):
        """Or only its refund."""
        key, oracle = nth_latest(self.voluntary_leavers(), nth), self.oracle
        leaver = world.membership(*key)
        issued = set(Obligation.objects.filter(membership=leaver, kind="exit").values_list("reference", flat=True))
        with self.attempt("exit mended later" if whole else "exit_refund mended later"):
            self.mend(exit_undoing.UNDO_NOTICE if whole else exit_undoing.UNDO_REFUND, leaver, issued=issued)
            if whole:
                del oracle.last_days[key]
            oracle.refunded.discard(key)
            oracle.hear_comeback(key)

    @precondition(lambda self: self.oracle.takeovers)
    @rule(nth=NTH)
    def a_takeover_is_undone(self, nth=0):
        taken = nth_latest(self.oracle.takeovers, nth)
        with self.attempt("takeover mended later"):
            self.undo_through_takeovers(takeover_undoing.UNDO, Takeover.objects.get(pk=taken.pk))
            self.oracle.hear_takeover_undone(taken)
            followed = {key: each for key, each in records.followed_takeovers().items() if each}
            assert self.oracle.takeovers or not followed, f"No takeover stands, and undoings have moved {followed}"
