"""Replacement and additional contributions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from math import ceil

from django.db.models import F
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock, trails
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import Phrase, phrase
from collateral.market import market_on
from contributions.models import Earmark, Obligation
from contributions.payments import adjustments, obligations
from contributions.position.holds import Holding
from contributions.position.positions import Positions
from contributions.reserve import retained, shares
from contributions.runs import after_default, publish
from contributions.runs.gather import gather
from participants import notices
from participants.models import Membership
from rulebook import run as rules
from rulebook.calendar import at
from rulebook.default import within_caps
from rulebook.money import ZERO, percent_of, rounded_down, total
from waterfall import drawing
from waterfall.models import Call, Part
from waterfall.places import by_code
from waterfall.standing import Standing

Kind = Obligation.Kind
DAYS_BETWEEN_INSTALMENTS = 1


def _call(
    state: Standing, kind: str, owed: Sequence[tuple[Membership, Decimal, datetime]], trail: trails.Recorder, by: User
) -> list[Obligation]:
    new = [
        Obligation(membership=payer, kind=kind, amount=pln(amount), due=due, source=f"default:{state.part.pk}")
        for payer, amount, due in owed
        if amount
    ]
    obligations.issue(new, by=by)
    Call.objects.bulk_create(Call(part=state.part, obligation=each) for each in new)
    trail.note("calls", new)
    trail.keep(state.part, kind)
    message = (
        gettext_noop("{membership}: a replacement contribution of {amount} is due by {due}.")
        if kind == Kind.REPLACEMENT
        else gettext_noop("{membership}: an additional contribution of {amount} is due in cash by {due}.")
    )
    for each in new:
        notices.send(
            [each.membership.member],
            f"call {each.pk}",
            phrase(message, membership=each.membership, amount=each.amount, due=each.due),
            each.get_absolute_url(),
            topic=notices.Topic.DEFAULT,
        )
    if new and state.book.holds_refunds_in_default:
        text = gettext_noop(
            "{fund}: refunds are withheld until the contributions called after a default are paid ({paragraph})."
        )
        notices.send(
            notices.members_of(state.fund),
            f"refunds {new[0].pk}",
            phrase(text, fund=state.fund, paragraph=state.book.cite("refund_hold")),
            topic=notices.Topic.DEFAULT,
        )
    return new


def _count_reserve(state: Standing, payers: Sequence[Membership], kind: str, by: User) -> None:
    for payer in dict.fromkeys(payers):
        shares.set_off(payer, state.groups[payer], shares.owed_in_default(state.groups[payer], [kind]), by=by)
    retained.count_withheld(state.roster, by=by)
    adjustments.refresh(state.fund)


def _used(state: Standing) -> dict[Membership, Decimal]:
    """Monthly: each survivor restores what was used of its own contribution."""
    covered = state.roster.covered(max(state.today, state.last_run.date))
    claims = state.part.claims.filter(taken__gt=F("dealt_with"), membership__defaulted_on=None)
    return {
        each.membership: (each.taken - each.dealt_with).amount
        for each in claims.select_related("membership__member").order_by("membership__code")
        if each.membership.code in covered
    }


def _updated(state: Standing, trail: trails.Recorder, by: User) -> dict[Membership, Decimal]:
    """Daily: a fresh update on the last run's window, without the defaulter, set against what is held now."""
    roster, day = state.roster, state.last_run.date
    gathered = gather(roster, day)
    codes = tuple(
        replace(code, defaulted=bool(roster.memberships[code.code].defaulted_on)) for code in gathered.inputs.codes
    )
    if not any(code.takes_part(day) for code in codes):
        return {}
    gathered.inputs = replace(gathered.inputs, codes=codes)
    lines = publish.work_out(gathered).result.lines
    positions = after_default.apply(gathered.inputs.positions, roster, day, clock.now() + clock.INSTANT)
    amounts, now = {}, Positions()
    for line in lines:
        payer = state.payer_of(line.code)
        if now.holding.last_day(state.groups[payer]):
            continue  # A leaver that the default holds owes no replacement.
        held = now.of(payer).counting
        position = replace(positions[line.code], holdings=held, instructed={})
        requirement = rules.require(state.terms, state.today, line.codes, position, line.indicative, updates=True)
        try:
            _collateral, adjustment = rules.settle(
                state.terms, market_on(day, held, roster.timeline), line.codes, requirement, position
            )
        except LookupError:
            raise Refusal(_("A price, haircut or rate is missing, so the effect cannot be worked out.")) from None
        mark = Earmark.objects.create(membership=payer, kind=Earmark.Kind.UPDATE, amount=pln(requirement.updated))
        trail.note("earmarks", [mark])
        # The update takes the place of the last run's adjustment, unless the bank already has a payment for that.
        ordinary = [each for each in now.of(payer).of_kinds(Obligation.ADJUSTMENTS) if each.owed]
        amounts[payer] = max(ZERO, adjustment.amount - total(each.owed for each in ordinary if each.at_bank))
        replaced = [now.obligations[each.key] for each in ordinary if not each.at_bank]
        obligations.cancel(replaced, by=by)
        trail.note("cancelled", replaced)
    return amounts


def replacement(state: Standing, *, due: datetime, by: User) -> Phrase:
    paragraph = state.book.cite("replacement")
    if not state.to_replace:
        raise Refusal(
            _("No other member's contribution has been used since the last call ({paragraph})."), paragraph=paragraph
        )
    if due <= clock.now():
        raise Refusal(_("The deadline has passed."))
    if state.book.replaces_by_update and state.waiting_claims():
        raise Refusal(
            _("The fresh update comes once the assets that are needed have been sold ({paragraph})."),
            paragraph=paragraph,
        )
    trail = trails.Recorder(state.part.claims.all())
    amounts = _updated(state, trail, by) if state.book.replaces_by_update else _used(state)
    state.part.claims.update(dealt_with=F("taken"))
    _call(state, Kind.REPLACEMENT, [(payer, amount, due) for payer, amount in amounts.items()], trail, by)
    _count_reserve(state, list(amounts), Kind.REPLACEMENT, by)
    text = gettext_noop("Replacement contributions of {amount} are called, due by {due}. Reserve shares count first.")
    return phrase(text, amount=pln(total(amounts.values())), due=due)


def additional_obstacle(state: Standing) -> str:
    worked, paragraph = state.worked, state.book.cite("additional")
    if not (worked and state.loss and worked.outcome.exhausted) or worked.outcome.blocked or worked.to_book:
        message = _(
            "Additional contributions can be called only once the layers above are empty and own capital is down to 110% of the requirement ({paragraph})."
        )
        return message.format(paragraph=paragraph)
    if not capital_is_set(state):
        message = _(
            "Additional contributions cannot be called until the Board has set own capital and the capital requirement ({paragraph})."
        )
        return message.format(paragraph=paragraph)
    return ""


def capital_is_set(state: Standing) -> bool:
    settings = map(state.terms.setting, ("own_capital", "capital_requirement"))
    return all(setting and not setting.assumed for setting in settings)


def _shares(state: Standing, amount: Decimal, room: Mapping[Membership, Decimal]) -> dict[Membership, Decimal]:
    parts = within_caps(amount, by_code(state.additional_weights()), by_code(room))
    return {state.roster.memberships[code]: share for code, share in parts.items()}


def _instalments(state: Standing, amount: Decimal, first: date, interval: int) -> Iterator[tuple[Decimal, datetime]]:
    percent = Decimal(state.terms.get("instalment_percent") or 100)
    size = max(rounded_down(percent_of(amount, percent)), Decimal("0.01"))
    count, day = ceil(100 / percent), first
    for number in range(1, count + 1):
        part = amount if number == count else min(size, amount)
        yield part, at(day, state.roster.timeline.terms(day).get("payment_time"))
        amount, day = amount - part, state.roster.timeline.calendar.shift(day, interval)


def additional(
    state: Standing, *, amount: Decimal, due: date, interval: int = DAYS_BETWEEN_INSTALMENTS, by: User
) -> Phrase:
    if drawing.can_advance(state):
        drawing.settle(by=by)
    paragraph, room = state.book.cite("additional"), state.additional_left()
    if cause := additional_obstacle(state):
        raise Refusal(cause)
    if amount > total(room.values()):
        raise Refusal(
            _("The caps leave only {amount} to call ({paragraph})."),
            amount=pln(total(room.values())),
            paragraph=paragraph,
        )
    if due <= state.today or not state.roster.timeline.calendar.is_open(due):
        raise Refusal(
            _("The deadline must be a clearing day, and no earlier than the next day ({paragraph})."),
            paragraph=paragraph,
        )
    parts, needed = _shares(state, amount, room), max(ZERO, state.uncalled)
    _call(
        state,
        Kind.ADDITIONAL,
        [(payer, *each) for payer, share in parts.items() for each in _instalments(state, share, due, interval)],
        trails.Recorder(),
        by,
    )
    holding = Holding()
    everyone = state.book.reserve_pays_additional or holding.payouts_stopped(state.roster)
    leavers = [payer for payer in parts if holding.held_leaver(state.roster, payer, state.groups[payer])]
    _count_reserve(state, list(parts) if everyone else leavers, Kind.ADDITIONAL, by)
    text = phrase(
        gettext_noop("Additional contributions of {amount} are called, due from {day}."), amount=pln(amount), day=due
    )
    beyond = gettext_noop("{text} The loss needs only {amount} of that.")
    return phrase(beyond, text=text, amount=pln(needed)) if amount > needed else text


def cancel_additional(state: Standing, *, by: User) -> Phrase:
    """What has been paid stays, and the rest can be called anew."""
    if not (unpaid := list(state.owed().filter(kind=Kind.ADDITIONAL).select_related("membership__member"))):
        raise Refusal(_("No additional contribution is unpaid."))
    amount = pln(total(each.outstanding.amount for each in unpaid))
    obligations.cancel(unpaid, by=by)
    text = phrase(gettext_noop("The unpaid additional contributions are cancelled."))
    members = [each.membership.member for each in unpaid]
    notices.send(
        members,
        f"cancelled {unpaid[0].pk}",
        phrase("{fund}: {text}", fund=state.fund, text=text),
        topic=notices.Topic.DEFAULT,
    )
    return phrase("{text} ({amount})", text=text, amount=amount)


def check_capital(state: Standing) -> None:
    """Capital is restored once it exceeds the requirement. What is kept stays at least until the cases have closed."""
    kept = Earmark.objects.filter(membership__fund=state.fund, kind=Earmark.Kind.KEPT, restored=None)
    going_on = Part.objects.filter(fund=state.fund, case__closed=None)
    if kept.exists() and not going_on.exists() and state.capital > state.terms.get("capital_requirement"):
        kept.update(restored=clock.now())


def watch_capital() -> None:
    """The Board's new figure for own capital can take effect on any day."""
    funds = Earmark.objects.filter(kind=Earmark.Kind.KEPT, restored=None).values("membership__fund")
    for part in Part.objects.filter(fund__in=funds).order_by("fund_id", "-id").distinct("fund_id"):
        with books():
            check_capital(Standing(part))
