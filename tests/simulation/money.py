"""The morning's payments, through the bank or as confirmed movements, and the reserve's income."""

from datetime import timedelta
from decimal import Decimal

from djmoney.money import Money

from backoffice import clock
from backoffice.formats import pln
from contributions import movements
from contributions.bank import queue
from contributions.models import Obligation, Payment
from contributions.payments import batches, netting
from contributions.reserve import income, payouts, placements
from fundadmin.demo import bank
from fundadmin.demo.feeds import load, table
from rulebook.income import last_quarter_end
from rulebook.valuation import CASH, EUR, PLN
from tests.simulation import board
from tests.simulation.stage import SCALE

Kind = Obligation.Kind
LATE = 0.1


def _count(sim, obligation, amount):
    key = obligation.membership.fund.code, obligation.currency
    sim.tally.held[key] += amount
    if obligation.kind in (Kind.MARGIN, Kind.MARK_TO_MARKET):
        sim.tally.cleared[key] += amount
    sim.note(f"paid: {obligation.kind}")


def _by_movements(sim):
    paid = []
    due = Obligation.objects.live().filter(due__date__lte=sim.day).exclude(state=Obligation.State.WITHHELD)
    for each in due.order_by("id"):
        amount = each.outstanding.amount
        if amount > 0 and sim.chance(LATE):
            amount = sim.part_of(amount, 0.1, 0.9) if sim.chance(0.5) else 0
            sim.note("paid in part" if amount else "paid late")
        if amount:
            _count(sim, each, amount)
            reference = f"{sim.reference()} {each.reference}"
            paid.append(movements.Movement(reference, clock.now(), each.membership, each.currency, amount))
    movements.book(paid, by=sim.operator)
    sim.note("morning of movements")


def _at_bank():
    return Payment.objects.filter(state=Payment.State.LIVE).order_by("id")


def _execute(sim, payment):
    """The entries that the bank makes for it. A debit may fail, wait a day, or be taken back."""
    parts, amount = list(payment.parts.select_related("obligation__membership__fund")), payment.amount.amount
    if amount > 0 and (payment.account.member.memberships.exclude(defaulted_on=None).exists() or sim.chance(LATE / 2)):
        sim.approve(batches.request_recall(payment, reason="No funds.", by=sim.operator))
        sim.note("debit not executed")
        return []
    if amount > 0 and sim.chance(LATE):
        sim.note("debit a day late")
        return []
    if amount > 0 and all(part.obligation.kind == Kind.CALL for part in parts) and sim.chance(LATE):
        sim.note("debit returned")
        return [(amount, payment.reference), (-amount, payment.reference)]
    for part in parts:
        _count(sim, part.obligation, part.amount.amount)
    return [(amount, payment.reference)]


def _by_bank(sim):
    due = {net.currency for net in netting.nets(sim.day)}
    for currency in CASH:
        if currency in due:
            batches.send(sim.approve(batches.prepare(day=sim.day, currency=currency, by=sim.operator)), by=sim.operator)
        opening = sim.tally.at_bank(currency)
        entries = [entry for each in _at_bank().filter(amount_currency=currency) for entry in _execute(sim, each)]
        if currency == PLN and sim.chance(0.2):
            entries.append((_stray(sim), "A transfer"))
        if entries:
            statement = bank.mt940(bank.iban(0, currency), sim.day, opening, entries)
            load({"bank": statement.replace(b"PLN", currency.encode())}, f"{currency}-{sim.day}", sim.operator)
            sim.note("bank statement")


def _stray(sim):
    """Money that names nothing waits a day in the queue, and then goes to a member."""
    amount, fund = sim.part_of(10_000, 0.5, 1), sim.dice.choice(list(sim.funds.values()))
    sim.tally.held[None, PLN] += amount

    def assign():
        values = {"obligation": None, "destination": "contribution", "fund": None, "memo": "By telephone."}
        entry = queue.waiting().get(amount=amount)
        sim.approve(
            queue.request_assignment(entry, amount=amount, membership=sim.anyone(fund), by=sim.operator, **values)
        )
        sim.tally.held[None, PLN] -= amount
        sim.tally.held[fund.code, PLN] += amount
        board.correct_runs(sim, fund)  # It counts from the day on which it came, and that day has been run.
        sim.note("matched by hand")

    sim.later(1, assign)
    return amount


def morning(sim):
    (_by_bank if _at_bank().exists() or sim.chance(0.3) else _by_movements)(sim)


def approve_payouts(sim):
    payouts.prepare_due()
    for request in payouts.APPROVAL.pending().order_by("id"):
        sim.approve(request)
        sim.note("payout")


def margins(sim, fund):
    rows = [
        (sim.reference(), sim.in_days(1), fund.code, sim.anyone(fund).code, kind, sim.part_of(50_000, -1, 1))
        for kind in ("margin", "mark_to_market")
    ]
    load({"clearing-amounts": table("reference due_date fund member kind amount", rows)}, sim.day)
    return True


def revenue(sim, fund):
    """Early in a quarter it is the last one's, so that the payout has something to pay."""
    end = last_quarter_end(sim.day)
    last = end if (sim.day - end).days < 7 else sim.day - timedelta(days=1)
    currency, amount = EUR if sim.chance(0.15) else PLN, sim.part_of(SCALE[fund.code], 0.001, 0.01)
    on_reserve = sim.part_of(amount, 0, 0.05) if sim.chance(0.5) else Decimal(0)
    values = {"first": last - timedelta(days=20), "last": last, "received": sim.day, "currency": currency}
    with sim.unless("nobody to share its revenue") if on_reserve else sim.unless():
        sim.approve(
            income.request_revenue(
                fund=fund, reference=sim.reference(), basic=amount, reserve=on_reserve, by=sim.operator, **values
            )
        )
        sim.tally.held[fund.code, currency] += amount + on_reserve
        (sim.tally.income if currency == PLN else sim.tally.house)[fund.code, currency] += amount + on_reserve
        return True


def recovery(sim, defaulter, day):
    amount, in_euro = sim.part_of(SCALE[defaulter.fund.code], 0.001, 0.02), sim.chance(0.3)
    values = {"amount": Money(amount, EUR), "rate": Decimal(4)} if in_euro else {"amount": pln(amount), "rate": None}
    sim.approve(
        income.request_recovery(
            defaulter=defaulter, default_day=day, reference=sim.reference(), received=sim.day, by=sim.operator, **values
        )
    )
    for sums in (sim.tally.held, sim.tally.income):
        sums[defaulter.fund.code, PLN] += amount * (values["rate"] or 1)
    sim.note("recovery")


def place(sim, fund):
    key, days = (fund.code, PLN), sim.dice.randint(2, 6)
    if (amount := sim.part_of(sim.tally.held[key] - sim.tally.placed[key], 0.05, 0.2)) <= 0:
        return False
    term = {"start": sim.day, "maturity": sim.in_days(days), "counterparty": "Example Bank"}
    placement = sim.approve(
        placements.request_placing(fund=fund, reference=sim.reference(), amount=pln(amount), by=sim.operator, **term)
    )
    sim.tally.placed[key] += amount

    def take_back():
        sim.approve(placements.request_return(placement, day=sim.day, by=sim.operator))
        sim.tally.placed[key] -= amount
        sim.note("placement")

    sim.later(days, take_back)
    return True
