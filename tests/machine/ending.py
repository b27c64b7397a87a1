"""At last the bank catches up, every case is closed and one more run is settled. Then everybody stands where the rules say."""

from decimal import ROUND_DOWN, Decimal

from django.db import connection

from contributions.models import Obligation
from tests import world
from tests.machine import checks, gate, opening, records

ROUNDS = 3
"""What is held back from a member that is overdue goes in a further batch."""
DAYS = 6
"""Within which every case must close."""


def catch_up(machine):
    """Mistakes are mended, and the bank does and tells all that it has left."""
    for _each in machine.wrong_entries():
        machine.a_mistake_is_reversed()
    for _each in list(machine.oracle.mistakes):
        machine.a_wrong_file_is_undone()
    for _each in list(machine.wrongs):
        machine.a_mistake_is_mended_later()
    assert not (machine.oracle.mistakes or machine.wrongs), f"A mistake cannot be mended: {machine.refusals[-1]}"
    while machine.requests:
        machine.a_batch_is_turned_down()
    for batch in machine.unsent():
        machine.cancel(batch)
    machine.next_morning()
    machine.the_bank_executes_all()
    machine.the_bank_executes_the_transfers()
    machine.notify([line for line in machine.bank.lines if line not in machine.oracle.told])
    while machine.bank.post:
        machine.a_delayed_file_arrives()
    for order in machine.rejected_unheard():
        machine.recall(order)
    for line in machine.queued():
        if line in machine.queued():
            machine.match(line)
    assert not machine.queued(), f"No operator can book {[(each.amount, each.text) for each in machine.queued()]}"
    machine.the_books_agree_with_the_bank()


def settle(machine):
    for _round in range(ROUNDS):
        approved = machine.happened["batch approved"]
        machine.all_that_is_due_is_sent()
        machine.the_bank_executes_all()
        if machine.happened["batch approved"] == approved:
            break
    machine.the_books_agree_with_the_bank()


def cases_to_finish(machine):
    for code in filter(machine.is_unfinished, machine.closed_cases()):
        machine.reopen(code)
        assert code in machine.oracle.in_default, f"A case cannot be reopened: {machine.refusals[-1]}"
    return machine.open_parts()


def close_every_case(machine):
    """Each day the operators do what is due, and the bank and the depository follow."""
    for _day in range(DAYS):
        for key in cases_to_finish(machine):
            machine.work(key)
            machine.the_bank_executes_the_transfers()
            machine.the_books_agree_with_the_bank()
        while machine.open_parts() and (delivery := records.sold_and_not_delivered().first()):
            machine.deliver_bonds(delivery)
            assert delivery not in records.sold_and_not_delivered(), machine.refusals[-1]
        for code in sorted(machine.oracle.in_default):
            machine.close(code)
        if not cases_to_finish(machine):
            return
        if records.unpaid_in_default().exists():
            machine.next_morning()
        settle(machine)
    raise AssertionError(f"The cases of {sorted(machine.oracle.in_default)} do not close: {machine.refusals[-3:]}")


def the_clearing_system_has_what_the_fund_gave(oracle):
    drawn = records.drawn()
    for key in oracle.defaulted:
        paid = -sum(line.amount for order, case in oracle.payments.items() if case == key for line in order.lines)
        gave = drawn.of_case(key, *gate.FROM_THE_FUND)
        assert paid == gave, f"The clearing system has had {paid} for {key}, and the fund gave {gave}"


def every_member_stands_at_its_requirement(oracle, price):
    bonds = oracle.combined(oracle.bonds)
    bonds.subtract(records.bonds_instructed_out())
    for key, statement in oracle.statements.items():
        cap = (statement.required * Decimal("0.9")).quantize(Decimal("0.01"), ROUND_DOWN)
        paid_in = oracle.cash[key] + min(cap, bonds[key] * 1000 * price / 100 * Decimal("0.9"))
        short = statement.required - paid_in
        tolerated = key[0] == "CLEARING" and (abs(short) * 10 < paid_in or 0 < short < 1000)
        assert not short or tolerated, f"{key} has paid in {paid_in} of {statement.required}"


def nothing_else_is_owed(oracle):
    cleared, payable = oracle.combined(records.held("clearing")), oracle.combined(records.held("payable"))
    bonds, margins = records.held(asset=world.BOND), oracle.combined(oracle.margins)
    for key in ((fund, code) for fund in opening.FUNDS for code in opening.CODES):
        assert key in oracle.statements or not oracle.cash[key], f"{key} has left, and holds {oracle.cash[key]}"
        assert not payable[key], f"{payable[key]} is still payable to {key}"
        cancelled = key in oracle.defaulted
        assert cancelled or cleared[key] == margins[key], f"{key} has paid {cleared[key]} for margins of {margins[key]}"
        assert bonds[key] == oracle.bonds[key], f"{key} holds {bonds[key]} bonds, not {oracle.bonds[key]}"
    live = [(each.kind, str(each.membership), each.outstanding.amount) for each in Obligation.objects.live()]
    assert not live, f"Still open: {live}"


def every_repayment_is_made():
    for account in ("claim", "revenue", "reserve"):
        left = {key: amount for key, amount in records.held(account).items() if amount < 0 or account == "claim"}
        assert not any(left.values()), f"Left on {account} after an undoing: {left}"


def finish(machine):
    catch_up(machine)
    settle(machine)
    close_every_case(machine)
    machine.run_evenings()
    machine.next_morning()
    settle(machine)
    if machine.leavers():
        for nth in range(len(machine.leavers())):
            machine.a_leaver_is_refunded(nth)
        machine.next_morning()
        settle(machine)
    every_member_stands_at_its_requirement(machine.oracle, machine.price)
    every_repayment_is_made()
    nothing_else_is_owed(machine.oracle)
    the_clearing_system_has_what_the_fund_gave(machine.oracle)
    checks.the_records_verify()
    connection.check_constraints()
