"""What holds after every step."""

from collections import Counter

from django.db.models import Sum

from contributions.models import Obligation
from fundadmin import verification
from tests.machine import opening, records


def the_register_and_what_it_has_not_heard_equal_the_bank(bank, oracle):
    unheard = sum(line.amount for line in bank.lines if line not in oracle.told)
    booked = records.in_the_bank() - oracle.unreal - sum(each.amount for each in oracle.mistakes)
    assert booked + unheard == bank.balance, f"Booked {booked} and unheard {unheard}, but the bank has {bank.balance}"


def each_member_has_its_own_money(bank, oracle):
    """What reaches a contribution after it was taken over whole may be booked to either, so the two count together."""
    off = Counter()
    for (_fund, code), amount in records.held().items():
        off[code] += amount
    for (_fund, code), amount in oracle.credited.items():
        off[code] -= amount
    if oracle.defaulted:
        off.update(records.drawn().by_code())
    for line in (line for line in oracle.told if line.iban):
        off[oracle.owners[line.iban]] -= line.amount - oracle.queue[line.reference]
    for each in oracle.mistakes:
        off[each.code] -= each.amount
    groups = [{code} for code in opening.CODES]
    for (_fund, source), (_fund, acquirer) in oracle.acquirers.items():
        joined = [group for group in groups if group & {source, acquirer}]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    for group in groups:
        assert not (extra := sum(off[code] for code in group)), f"{sorted(group)} is credited {extra} too much"


def what_is_at_the_bank_is_known(bank, oracle):
    believed = records.at_the_bank()
    for order in bank.orders:
        left, expected = believed.pop(order.reference, 0), order.amount if oracle.in_flight(order) else 0
        if not oracle.in_doubt(order):
            assert left == expected, f"{order.reference} has {expected} at the bank, and the product says {left}"
    assert not any(believed.values()), f"Held to be at the bank, but in no file: {believed}"


def what_the_bank_did_is_booked(bank, oracle):
    """Only an operator's undoing, or a real doubt, leaves an entry that quotes a payment in the queue."""
    for line in bank.lines:
        if line.reference in oracle.queue and line not in oracle.may_wait:
            excused = line.order and (line.order in oracle.undone or oracle.in_doubt(line.order))
            assert excused, f"The entry of {line.amount} for {line.text} is not booked"


def paid_is_the_sum_of_settlements(bank, oracle):
    rows = Obligation.objects.values_list("reference", "paid").annotate(Sum("settlements__amount", default=0))
    for reference, paid, settled in rows:
        assert paid == settled, f"{reference} says that {paid} is paid, and its settlements {settled}"


def every_claim_is_asked_for(bank, oracle):
    claimed, asked = records.held("claim"), records.repayments()
    for key in {*claimed, *asked}:
        assert asked[key] == -claimed[key], f"{key} has had {-claimed[key]} in error, and is to repay {asked[key]}"


def nobody_bears_a_loss_while_the_defaulter_has_cash(bank, oracle):
    """Nor does any of the loss wait, and no more is drawn than was lost."""
    drawn = records.drawn() if oracle.defaulted else None
    for key in sorted(oracle.defaulted):
        loss, borne = oracle.losses[key], drawn.of_case(key)
        if key[1] not in oracle.in_default:
            assert borne == loss, f"The case of {key} is closed with {borne} borne of {loss}"
            continue
        assert borne <= loss, f"{borne} is drawn for a loss of {loss} by {key}"
        if left := loss - drawn.of_case(key, "defaulter"):
            cash = oracle.within_reach(key)
            assert cash <= 0, f"{key} has {cash} within reach, and leaves {left} of its loss to others"


def the_records_verify():
    assert not (faults := verification.faults()), faults


EVERY_STEP = [
    the_register_and_what_it_has_not_heard_equal_the_bank,
    each_member_has_its_own_money,
    what_is_at_the_bank_is_known,
    what_the_bank_did_is_booked,
    paid_is_the_sum_of_settlements,
    every_claim_is_asked_for,
    nobody_bears_a_loss_while_the_defaulter_has_cash,
]
