"""What must hold at the end of every day."""

from dataclasses import fields, is_dataclass
from datetime import timedelta
from decimal import Decimal

from django.db.models import Sum

from collateral.models import Account, Entry, Event, Posting
from contributions.models import AffectedRun, Hold, Instruction, Obligation
from contributions.runs import corrections
from contributions.runs.publish import latest_run
from fundadmin import verification
from participants.roster import Roster
from rulebook.money import total
from rulebook.valuation import PLN
from tests.simulation.stage import amounts
from waterfall.models import Case, Draw, Part
from waterfall.standing import Standing

Kind = Obligation.Kind
RESERVE = (Account.RESERVE, Account.REVENUE)
MEMBERS = (Account.CONTRIBUTION, *RESERVE, Account.PAYABLE, Account.TAX)
PATIENCE = timedelta(days=45)


def added(pairs):
    sums = amounts()
    for key, amount in pairs:
        sums[key] += amount
    return {key: amount for key, amount in sums.items() if amount}


def same(what, found, expected):
    found, expected = added(found), added(expected)
    wrong = {
        key: (found.get(key), expected.get(key)) for key in found | expected if found.get(key) != expected.get(key)
    }
    assert not wrong, f"{what}, as (found, expected): {wrong}"


def minus(pairs):
    return [(key, -amount) for key, amount in pairs]


class Books:
    """The register, added up from its postings rather than read from its running totals."""

    def __init__(self):
        keys = ("account", "fund__code", "membership__code", "asset")
        self.rows = list(Posting.objects.values_list(*keys).annotate(Sum("quantity")))

    def on(self, *accounts):
        return [((fund, asset), held) for account, fund, _code, asset, held in self.rows if account in accounts]

    def of_members(self, *accounts):
        return [((fund, code, asset), held) for account, fund, code, asset, held in self.rows if account in accounts]


def _nothing_is_lost(tally, books):
    same("The register does not balance", books.on(*Account), [])
    places = books.on(Account.BANK, Account.PLACEMENT, Account.DEPOSITORY)
    same("What is held is not what came in less what went out", minus(places), tally.held.items())
    same("Placements differ", minus(books.on(Account.PLACEMENT)), tally.placed.items())
    unmatched = [(key, held) for key, held in tally.held.items() if key[0] is None]
    same("Unmatched money differs", books.on(Account.SUSPENSE), unmatched)


def _shares_add_up(tally, books):
    """All that is held belongs to members, but for what the simulation knows to be someone else's."""
    to_cover = [((part.fund.code, PLN), Standing(part).remaining) for part in Part.objects.filter(case__closed=None)]
    cleared = [*tally.cleared.items(), *minus(to_cover)]
    same("The clearing system's part differs", books.on(Account.CLEARING), cleared)
    given = (
        Draw.objects.filter(membership=None, part__case__closed=None)
        .values_list("part__fund__code")
        .annotate(Sum("amount"))
    )
    house = [*tally.house.items(), *(((fund, PLN), -amount) for fund, amount in given)]
    same("KDPW_CCP's part differs", books.on(Account.CCP), house)
    in_funds = [(key, held) for key, held in tally.held.items() if key[0]]
    same(
        "Members' shares do not add up",
        books.on(*MEMBERS, Account.IN_SETTLEMENT),
        [*in_funds, *minus(cleared), *minus(house)],
    )
    # Otherwise the reserve changes only by these, and a takeover leaves its total as it is.
    uses = (Event.PAYOUT, Event.EXIT, Event.SET_OFF, Event.USE, Event.COUPON)
    used = Posting.objects.filter(account__in=RESERVE, entry__event__in=uses).values_list("fund__code", "asset")
    expected = [*tally.income.items(), *((tuple(key), amount) for *key, amount in used.annotate(Sum("quantity")))]
    same("Reserve shares do not add up", books.on(*RESERVE), expected)


def _contributions(sim, books):
    """A contribution's codes hold their assets together."""
    payers = {
        (code, each.code): payer
        for code, fund in sim.funds.items()
        for payer, group in Roster(fund).contributions(sim.day).items()
        for each in group
    }

    def by_payer(pairs):
        return added(((fund, payers[fund, code], asset), held) for (fund, code, asset), held in pairs)

    holds = Hold.objects.filter(closed=None).values_list("fund__code", "advanced")
    advanced = added(((fund, code, PLN), Decimal(amount)) for fund, own in holds for code, amount in own.items())
    for account in MEMBERS:
        negative = {
            key: held for key, held in by_payer(books.of_members(account)).items() if held < -advanced.get(key, 0)
        }
        assert not negative, f"Negative on the account {account}: {negative}"
    due = Obligation.objects.live().filter(kind__in=(Kind.PAYOUT, Kind.COUPON, Kind.EXIT))
    owed = [
        ((each.membership.fund.code, each.membership.code, each.currency), -each.outstanding.amount) for each in due
    ]
    same("What is due to members is not what is open", books.of_members(Account.PAYABLE), owed)
    basic, reserve = by_payer(books.of_members(Account.CONTRIBUTION)), by_payer(books.of_members(*RESERVE))
    for code, fund in sim.funds.items():
        run = latest_run(fund)
        lines = [line.detail for line in run.lines.all()]
        assert run.date == sim.day and total(line.indicative for line in lines) >= run.size.amount
        for line in lines:
            held = [(asset, quantity) for (*key, asset), quantity in basic.items() if key == [code, line.code]]
            same(f"The statement of {code} {line.code} differs", line.position.holdings.items(), held)
            assert line.position.reserve == reserve.get((code, line.code, PLN), 0)


def _nothing_is_stuck(sim):
    long_ago = sim.day - PATIENCE
    for stuck in (
        Obligation.objects.live().filter(due__date__lt=long_ago),
        Instruction.objects.filter(state__in=Instruction.OPEN, due__lt=long_ago),
        Case.objects.filter(closed=None, day__lt=long_ago),
    ):
        assert not stuck, f"Still open: {list(stuck.values())}"


def daily(sim, mark):
    books = Books()
    _nothing_is_lost(sim.tally, books)
    _shares_add_up(sim.tally, books)
    _contributions(sim, books)
    _nothing_is_stuck(sim)
    flagged = Entry.objects.filter(pk__gt=mark.entry, flag__isnull=False)
    assert not flagged, f"Paying what was asked for is flagged: {list(flagged.values('key', 'flag'))}"
    affected = AffectedRun.objects.values_list("run__fund__code", "run__date", "causes")
    assert not affected, f"Runs are listed for correction: {list(affected)}"
    assert not (faults := verification.faults(after=mark)), faults


def _changes(name, old, new):
    if is_dataclass(old) and is_dataclass(new):
        for field in fields(old):
            yield from _changes(f"{name}.{field.name}", getattr(old, field.name), getattr(new, field.name))
    elif old != new:
        yield f"{name}: {old} -> {new}"


def in_full(sim, since):
    """All of `verify`, and the runs from `since` worked out afresh from today's records."""
    assert not (faults := verification.faults()), faults
    for fund in sim.funds.values():
        for each in corrections.differences(fund, since):
            lines = zip(each.published, each.draft.result.lines if each.draft else [], strict=False)
            changed = each.obstacle or [change for old, new in lines for change in _changes(old.code, old, new)]
            raise AssertionError(f"{each.run} would now come out otherwise: {changed}")
