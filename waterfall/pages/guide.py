"""What comes next in a case, and by when."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Step
from backoffice.ui.cells import Action, Countdown, Link, Stack, url
from contributions.assets import instructions
from contributions.models import Instruction, Obligation
from rulebook.money import total
from waterfall import cases, clearing, drawing, exchanges, rebuilding, selling, transfers
from waterfall.pages import settlement
from waterfall.standing import Standing, summed


def _act(state: Standing, label: str, name: str, **query: object) -> Action:
    return Action(label, url(name, state.part.pk, **query))


def _defaulter(state: Standing) -> Step:
    label, drawn = (
        _("Use the defaulter's reserve share and cash, then its securities"),
        fill(_("{amount} used."), amount=pln(state.drawn("defaulter"))),
    )
    if state.remaining and any(state.assets(each) for each in state.defaulters):
        detail = fill(_("{amount} more is needed. Sell as fast as a fair price allows."), amount=pln(state.remaining))
        return Step(label, "now", f"{drawn} {detail}", _act(state, _("Book a sale"), "case-sale"))
    return Step(label, "done" if state.loss else "later", drawn)


def _members(state: Standing) -> Iterator[Step]:
    claims, offer, used = state.waiting_claims(), state.offer, state.drawn("members")
    survivors = [each for each in claims if not each.membership.defaulted_on]
    yield Step(
        _("Use dedicated resources, then other members' cash"),
        "done" if state.drawn("dedicated_1", "members") or claims else "later",
        fill(_("{amount} used."), amount=pln(state.drawn("dedicated_1") + used)),
    )
    notify = _("Notify members, who may swap their assets for cash")
    if offer and offer.is_open:
        yield Step(notify, "now", Countdown(offer.deadline), Action(_("Declarations"), offer.get_absolute_url()))
    elif survivors and not offer:
        yield Step(
            notify,
            "now",
            fill(_("At once, before any of their assets are sold ({paragraph})."), paragraph=state.book.cite("swap")),
            _act(state, _("Notify"), "case-offer"),
        )
    else:
        yield Step(
            notify,
            "done" if state.part.offers.exists() else "later",
            "" if state.part.offers.exists() else _("Only if their cash is not enough."),
        )
    undecided = list(state.undecided())
    for each in undecided if len(undecided) == 1 else ():
        detail = fill(
            _("{quantity} of {asset} for {cash}. Ask its bank whether the cash is there."),
            quantity=each.quantity,
            asset=each.asset,
            cash=each.cash,
        )
        action = Action(_("Decide"), url("case-swap", each.pk))
        yield Step(fill(_("Decide the swap of {code}"), code=each.membership.code), "now", detail, action)
    if len(undecided) > 1:
        declared = Stack([fill("{code}: {cash}", code=each.membership.code, cash=each.cash) for each in undecided])
        yield Step(_("Decide the swaps"), "now", declared, _act(state, _("Decide"), "case-swaps"))
    needs = Stack(
        [
            fill(_("{amount} is needed from {code}"), amount=each.untaken, code=each.membership.code)
            for each in claims[:8]
        ]
    )
    assets = [asset for each in claims for asset in state.assets(state.payer_of(each.membership.code))]
    can_sell = (
        bool(claims and offer and not offer.is_open)
        or claims != survivors
        or not all(selling.swappable(state, each) for each in assets)
    )
    sold = state.part.sales.filter(undone=False).exclude(membership__member=state.part.case.member_id).exists()
    yield Step(
        _("Sell other members' assets"),
        "now" if can_sell else "done" if sold and not claims else "later",
        needs,
        _act(state, _("Book a sale"), "case-sale") if can_sell else None,
    )


def _owed(state: Standing, kind: str) -> tuple[str, str] | None:
    if not (unpaid := list(state.owed().filter(kind=kind).order_by("due"))):
        return None
    first, everything = (
        pln(total(each.outstanding.amount for each in calls))
        for calls in ([each for each in unpaid if each.due == unpaid[0].due], unpaid)
    )
    detail = fill(_("{amount} due by {time}."), amount=first, time=unpaid[0].due)
    if first != everything:
        detail = fill(_("{text} Another {amount} is due later."), text=detail, amount=everything - first)
    return "problem" if unpaid[0].due < clock.now() else "now", detail


def _additional(state: Standing) -> Step:
    label, owed = _("Call for additional contributions"), _owed(state, Obligation.Kind.ADDITIONAL)
    room, possible = total(state.additional_left().values()), not rebuilding.additional_obstacle(state)
    call = _act(state, _("Call for them"), "case-additional") if possible and room else None
    short = state.uncalled
    if call and short > 0:
        return Step(
            label,
            "now",
            fill(
                _("{amount} is not covered, and the caps leave {room}. Due the next day at the earliest."),
                amount=pln(short),
                room=pln(room),
            ),
            call,
        )
    if owed:
        detail = Stack([owed[1], Link(_("Cancel the unpaid calls"), url("case-additional-cancel", state.part.pk))])
        return Step(
            label, owed[0], detail, Action(_("See calls"), url("obligations", fund=state.fund.code, kind="additional"))
        )
    worked = state.worked
    if (
        short > 0
        and worked
        and worked.outcome.exhausted
        and not (worked.outcome.blocked or rebuilding.capital_is_set(state))
    ):
        return Step(
            label,
            "problem",
            rebuilding.additional_obstacle(state),
            Action(_("Draft a resolution"), url("resolution-new")),
        )
    if called := summed(state.calls(Obligation.Kind.ADDITIONAL)):
        return Step(
            label,
            "done",
            fill(_("{called} called, {used} used."), called=pln(called), used=pln(state.drawn("additional"))),
            call,
        )
    return Step(label, "later", _("Only once own capital is down to 110% of the requirement."), call)


def _replacement(state: Standing) -> Step:
    label = _("Call for replacement contributions")
    if state.to_replace:
        ready = not (state.book.replaces_by_update and state.waiting_claims())
        how = (
            _("By a fresh update without the defaulter, once the measures are complete.")
            if state.book.replaces_by_update
            else fill(_("At once, for the {amount} that was used."), amount=pln(state.to_replace))
        )
        return Step(
            label,
            "now" if ready else "later",
            how,
            _act(state, _("Call for them"), "case-replacement") if ready else None,
        )
    if owed := _owed(state, Obligation.Kind.REPLACEMENT):
        return Step(label, *owed, Action(_("See calls"), url("obligations", fund=state.fund.code, kind="replacement")))
    return Step(
        label,
        "done" if state.drawn("members") else "later",
        "" if state.drawn("members") else _("Only if other members' contributions are used."),
    )


def _settlement(state: Standing) -> Iterator[Step]:
    part, label = state.part, _("The bank and the depository settle swaps, sales and payments")
    debits = exchanges.unpaid_swaps(part)
    pending = [each for each in exchanges.undelivered(part) if each.state == Instruction.State.PENDING]
    if debits:
        detail = fill(
            _("{amount} due by {time}."),
            amount=pln(total(each.outstanding.amount for each in debits)),
            time=debits[0].due,
        )
        late = debits[0].due < clock.now()
        yield Step(
            _("Debit members for their swaps"),
            "problem" if late else "now",
            detail,
            Action(_("Prepare a batch"), url("batch-new")),
        )
    for each in pending if not debits else ():
        yield Step(
            fill(_("Hand over what {code} has paid for"), code=each.membership.code),
            "now",
            _("It waits for a registered securities account.") if instructions.awaits_account(each) else "",
            Action(_("Open"), each.get_absolute_url()),
        )
    if waiting := settlement.confirmable(part):
        yield Step(label, "now", Stack(list(waiting.values())[:8]), _act(state, _("Confirm"), "case-confirm"))
    label, owed, payable = _("Pay the clearing system"), clearing.owed(part), clearing.payable(part)
    unsent = [each for each, left in transfers.unsettled(part).items() if each.kind == each.Kind.CLEARING and left < 0]
    if payable < 0 and unsent:
        detail = fill(
            _("Payment {reference} is now for {amount} too much."), reference=unsent[-1], amount=pln(-payable)
        )
        yield Step(label, "problem", detail, Action(_("Cancel the rest"), url("case-payment-cancel", unsent[-1].pk)))
    elif payable < 0:
        yield Step(
            label,
            "now",
            fill(_("The clearing system has had {amount} too much."), amount=pln(-payable)),
            _act(state, _("Ask for it"), "case-pay"),
        )
    elif payable:
        yield Step(
            label,
            "later" if state.worked and state.worked.outcome.blocked else "now",
            fill(_("{amount} can be paid now."), amount=pln(payable)),
            _act(state, _("Pay"), "case-pay"),
        )
    elif owed:
        yield Step(label, "later", fill(_("{amount}, once sales and swaps have brought it in."), amount=pln(owed)))
    else:
        yield Step(label, "done" if state.drawn() else "later")


def _closing(state: Standing) -> Step:
    label = _("Close the case")
    if (cause := cases.closing_obstacle(state)) or not state.loss:
        return Step(label, "later", cause)
    return Step(label, "now", _("Once no more losses are expected."))


def steps(state: Standing) -> list[Step]:
    lost = fill(_("{loss} so far, of which {left} is still to cover."), loss=pln(state.loss), left=pln(state.remaining))
    found = [
        Step(
            _("Record each loss as it comes in"),
            "done" if state.loss else "now",
            lost,
            _act(state, _("Record a loss"), "case-loss"),
        ),
        _defaulter(state),
        *_members(state),
    ]
    if drawing.can_advance(state):
        detail = _("Something has changed, and the scheduler has not booked it yet.")
        found.append(Step(_("Use what has become available"), "now", detail, _act(state, _("Use it"), "case-carry-on")))
    if any(sale.part.fund_id == state.fund.pk for sale in selling.awaiting_board()):
        found.append(
            Step(
                _("The Board sets the basis for adjustment"),
                "problem",
                fill(_("Assets were sold below cost ({paragraph})."), paragraph=state.book.cite("below_cost")),
                Action(_("Draft a resolution"), url("resolution-new")),
            )
        )
    house = state.drawn("dedicated_2", "own_capital")
    found.append(
        Step(
            _("Use the second dedicated resources, then own capital"),
            "done" if house else "later",
            fill(_("{amount} used."), amount=pln(house)),
        )
    )
    return [*found, _additional(state), _replacement(state), *_settlement(state), _closing(state)]
