"""The effect in money of any request, as its rehearsal found it."""

from collections.abc import Callable, Collection, Iterator
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from djmoney.money import Money

from backoffice.formats import counted, fill, pln, text
from backoffice.ui.blocks import Block, Grid, Heading, Message
from backoffice.ui.cells import Action, Flow, Link, Noted, url
from collateral.models import Account, quantity_of
from contributions.bank import wrong_files
from contributions.models import Obligation
from contributions.runs import effects
from contributions.runs.effects import Effect, Holder, NextRun, Overtaken, Settled
from participants.bank_accounts import HOUSE
from rulebook.money import ZERO, total

_LISTED = 8


def _who(holder: Holder | str) -> Noted:
    return Noted(holder or HOUSE, "") if isinstance(holder, str) else Noted(holder.name, f"{holder.fund} {holder.code}")


def _by_hand(members: Collection[int]) -> Iterator[Message]:
    if found := wrong_files.by_hand(members):
        line = _("{name}, sent by {user} on {time}: {amounts}")
        items = [
            Link(
                fill(line, name=load, user=load.user, time=load.created, amounts=", ".join(map(text, amounts))),
                load.get_absolute_url(),
            )
            for load, amounts in sorted(found.items(), key=lambda pair: -pair[0].pk)[:_LISTED]
        ]
        yield Message(
            _("This rests on bank files that somebody uploaded by hand. Check them against the bank's own records."),
            "warn",
            items,
        )


def _next_run(run: NextRun) -> Block:
    if run.lines is None:
        return Message(
            fill(
                _("The next run of {fund} lacks a price or stress results, so its calls cannot be worked out."),
                fund=run.fund,
            ),
            "warn",
        )

    def cells(line: Settled | None) -> tuple[object, object]:
        return (pln(line.required), Flow(pln(line.adjustment))) if line else (_("Not in the run"), None)

    def change(old: Settled | None, new: Settled | None) -> Decimal:
        return (new.adjustment if new else ZERO) - (old.adjustment if old else ZERO)

    ranked = sorted(run.lines, key=lambda row: (row[1] is not None and row[2] is not None, -abs(change(*row[1:]))))
    rows = [
        [
            _who(holder),
            *(cell for pair in zip(cells(old), cells(new), strict=True) for cell in pair),
            pln(change(old, new)),
        ]
        for holder, old, new in ranked
    ]
    return Grid(
        fill(_("{fund}: the run for {day}"), fund=run.fund, day=run.day),
        [
            _("Member"),
            _("Required without it"),
            _("Required with it"),
            _("Adjustment without it"),
            _("Adjustment with it"),
            _("Pays more"),
        ],
        rows,
        total=[_("Total"), *[None] * 4, pln(total(change(old, new) for _holder, old, new in ranked))],
        intro=_("An estimate on the latest stress results and prices."),
    )


def _overtaken(found: Overtaken) -> Iterator[Block]:
    values = {"fund": found.fund, "day": found.since, "count": found.runs}
    yield Message(
        counted(
            "{fund}: {count} published run from {day} may come out otherwise, and will be compared.",
            "{fund}: {count} published runs from {day} may come out otherwise, and will be compared.",
            **values,
        )
        if found.calls is None
        else counted(
            "{fund}: {count} published run from {day} would come out otherwise, and will be listed for correction.",
            "{fund}: {count} published runs from {day} would come out otherwise, and will be listed for correction.",
            **values,
        ),
        "warn",
        action=Action(_("Corrections"), url("corrections")),
    )
    if found.calls:
        yield Grid(
            fill(_("{fund}: what a correction would change"), fund=found.fund),
            [_("Day"), _("Member"), _("Adjustment, published"), _("Adjustment, corrected")],
            [[day, _who(holder), Flow(pln(old)), Flow(pln(new))] for day, holder, old, new in found.calls],
        )


def _blocks(effect: Effect) -> Iterator[Block]:
    if effect.at_bank:
        warning = _(
            "The bank already has payments for this. Stop them if you can; what it pays all the same is claimed back."
        )
        yield Message(warning, "bad", effect.at_bank)
    if effect.owed:
        yield Grid(
            _("What is to be paid"),
            [_("Member"), _("Kind"), _("Now"), _("Afterwards")],
            [
                [
                    _who(key.holder),
                    Obligation.Kind(key.kind).label,
                    *(Flow(Money(each, key.currency), True) for each in pair),
                ]
                for key, *pair in effect.owed
            ],
        )
    if effect.held:
        yield Grid(
            _("What is held"),
            [_("Member"), _("Account"), _("Asset"), _("Now"), _("Afterwards"), _("Change")],
            [
                [
                    _who(holder),
                    Account(account).label,
                    asset,
                    *(quantity_of(asset, each) for each in (old, new, new - old)),
                ]
                for holder, account, asset, old, new in effect.held
            ],
        )
    yield from map(_next_run, effect.next_runs)
    for each in effect.overtaken:
        yield from _overtaken(each)
    if effect.stale:
        yield Message(_("These batches go stale, and must be rebuilt:"), "warn", effect.stale)
    if effect.queued:
        yield Message(
            fill(
                ngettext(
                    "{count} bank entry will wait to be matched.",
                    "{count} bank entries will wait to be matched.",
                    effect.queued,
                ),
                count=effect.queued,
            ),
            "warn",
        )


def show(carry_out: Callable[[], object]) -> list[Block]:
    effect = effects.of(carry_out)
    names = ", ".join(effect.told[:_LISTED]) + ("…" if len(effect.told) > _LISTED else "")
    blocks = list(_blocks(effect))
    if not blocks and not effect.members:
        blocks.append(Message(_("No holding, payment or call changes when it is approved.")))
    if names:
        blocks.append(Message(fill(_("Told by a notice: {names}"), names=names)))
    return [*_by_hand(effect.members), *([Heading(_("The effect"))] if blocks else []), *blocks]
