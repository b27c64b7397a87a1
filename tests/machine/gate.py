"""What holds at the moment that something leaves, judged by what the product had been told by then."""

from contributions.models import Obligation
from tests.machine import opening, records

FROM_THE_FUND = ("defaulter", "members", "additional")


def goes_to_the_registered_account_on_a_bank_day(order, oracle, now):
    code = oracle.sent[order].code
    assert order.iban == oracle.accounts[code], f"{order.reference} names an account that {code} has replaced"
    assert opening.is_open(order.day), f"{order.reference} is dated {order.day}, when banks are closed"


def is_sent_once_and_made_of_the_members_own_parts(order, oracle, now):
    sent = oracle.sent[order]
    assert [each.reference for each in oracle.sent].count(order.reference) == 1, f"{order.reference} is sent again"
    assert sum(part.amount for part in sent.parts) == order.amount, f"{order.reference} differs from its parts"
    funds = {fund for fund, _code in (part.contribution for part in sent.parts)}
    assert funds == {"OTC"} or "OTC" not in funds, f"{order.reference} nets OTC with another fund"
    for part in sent.parts:
        owners = (part.contribution[1], oracle.successor(part.contribution)[1])
        assert sent.code in owners, f"{order.reference} of {sent.code} holds a part of {part.contribution}"


def moves_no_more_of_a_contribution_than_is_due(order, oracle, now):
    for key in sorted({oracle.successor(part.contribution) for part in oracle.sent[order].parts}):
        if oracle.share(order, key) < 0:
            out, most = oracle.on_its_way(key, -1), oracle.refundable(key)
            assert out <= most, f"{out} is on its way out of {key}, which may be refunded {most}"
        elif oracle.share(order, key) > 0:
            coming, most = oracle.on_its_way(key, 1), oracle.collectable(key)
            assert coming <= most, f"{coming} is being collected for {key}, which owes {most}"


def moves_a_margin_a_payout_or_a_defaults_call_once(order, oracle, now):
    def counts(each):
        returned = any(line.reversal for line in each.lines)
        return not (returned or each in oracle.rejections or oracle.in_doubt(each))

    others = [part for each, sent in oracle.sent.items() if counts(each) for part in sent.parts]
    for part in (part for part in oracle.sent[order].parts if not part.is_ordinary):
        moved = sum(each.amount for each in others if each.obligation == part.obligation)
        assert abs(moved) <= abs(part.whole), f"{moved} is sent for a {part.kind} of {part.whole}"


def pays_nobody_who_is_overdue(order, oracle, now):
    if order.amount > 0:
        return
    sent = oracle.sent[order]
    for key in ((fund, sent.code) for fund in opening.FUNDS):
        late = oracle.overdue(key)
        assert not late or oracle.share(order, key) >= late, f"{-order.amount} is paid while {key} is {late} overdue"
    margins = Obligation.objects.live().filter(membership__code=sent.code, kind="margin", amount__gt=0, due__lt=now)
    late = margins.exclude(reference__in=[part.obligation for part in sent.parts])
    assert not late, f"{-order.amount} is paid while a margin of {sent.code} is overdue"


def nothing_leaves_for_a_defaulter(contribution, oracle):
    """From any fund while its case is open, and from the case's funds until its exit refund is approved."""
    assert contribution[1] not in oracle.in_default, f"Something leaves {contribution} while its case is open"
    assert contribution not in oracle.defaulted - oracle.refunded, f"Something leaves {contribution}, which defaulted"


def pays_no_defaulter(order, oracle, now):
    for part in (part for part in oracle.sent[order].parts if part.amount < 0):
        nothing_leaves_for_a_defaulter(oracle.successor(part.contribution), oracle)


def refunds_nothing_while_a_fund_is_rebuilt(order, oracle, now):
    for part in (part for part in oracle.sent[order].parts if part.kind in records.REFUNDS and oracle.defaulted):
        unpaid = records.unpaid_in_default().filter(membership__fund__code=part.contribution[0])
        assert not unpaid, f"{part.contribution} is refunded while {list(unpaid)} are unpaid"


EVERY_ORDER = [
    goes_to_the_registered_account_on_a_bank_day,
    is_sent_once_and_made_of_the_members_own_parts,
    moves_no_more_of_a_contribution_than_is_due,
    moves_a_margin_a_payout_or_a_defaults_call_once,
    pays_nobody_who_is_overdue,
    pays_no_defaulter,
    refunds_nothing_while_a_fund_is_rebuilt,
]


def only_free_cash_moves(contribution, moved, oracle):
    """In a takeover or an exit refund. The oracle has not yet seen the move."""
    assert not moved or contribution[1] not in oracle.in_default, f"{moved} left {contribution} with its case open"
    held, out = oracle.cash[contribution], oracle.on_its_way(contribution, -1)
    assert moved <= max(0, held - out), f"{moved} left {contribution}, which held {held} with {out} at the bank"


def the_clearing_system_gets_no_more_than_the_fund_gave(case, orders):
    paid, gave = -sum(order.amount for order in orders), records.drawn().of_case(case, *FROM_THE_FUND)
    assert paid <= gave, f"The clearing system is sent {paid} for {case}, and the fund gave {gave}"


def bonds_leave_nobody_short(contribution, run_since, oracle):
    nothing_leaves_for_a_defaulter(contribution, oracle)
    assert run_since or contribution not in oracle.statements, f"No run has seen {contribution} without these bonds"
    short = oracle.short(contribution)
    assert short <= 0, f"Bonds are released while {contribution} is {short} short"
