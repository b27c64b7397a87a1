"""A fund's first run in the browser. Nothing went before it to compare it with, so a second person checks it."""

from collections.abc import Iterator
from datetime import date

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice.approvals import Approvable, WayBack
from backoffice.db import digest
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from contributions.models import Flag, Run
from contributions.payments import batches
from contributions.runs import flags, publish, schedule
from funds.models import Fund
from rulebook.valuation import PLN


def missing(draft: publish.Draft) -> Iterator[Phrase]:
    """What its calls and refunds will need."""
    known, roster = batches.accounts(PLN), draft.gathered.roster
    members = {roster.memberships[line.code].member for line in draft.result.lines}
    if None not in known:
        yield phrase(
            gettext_noop("KDPW_CCP has no {currency} account yet. Register it under Bank accounts."), currency=PLN
        )
    for message, lacking in (
        (gettext_noop("No PLN account is registered for {names}."), [each for each in members if each.pk not in known]),
        (
            gettext_noop("There is no direct debit mandate for {names}."),
            [each for each in members if each.pk in known and not known[each.pk].mandate],
        ),
    ):
        if lacking:
            yield phrase(message, names=", ".join(sorted(each.name for each in lacking)))
    if empty := [line.code for line in draft.result.lines if not line.position.holdings]:
        yield phrase(gettext_noop("No opening balance is booked for {names}."), names=", ".join(empty))


def _seal(draft: publish.Draft) -> str:
    return digest([(line.code, publish.line_figures(line)) for line in draft.result.lines])


def _publish(*, fund: Fund, day: date, seal: str, by: User) -> Run:
    def review(draft: publish.Draft) -> None:
        if _seal(draft) != seal:
            raise Refusal(_("The figures have changed since this was requested. Reject it and ask again."))
        flags.note(fund, day, flags.unconfirmed(draft), Flag.State.CONFIRMED, by=by)

    if publish.latest_run(fund):
        raise Refusal(_("{fund} has already had its first run."), fund=fund)
    return publish.run_day(fund, day, by=by, allow_older=schedule.older_prices_confirmed(fund, day), review=review)[0]


def _doubts(*, fund: Fund, day: date, seal: str) -> Iterator[Phrase]:
    draft = publish.preview(fund, day)
    totals = publish.run_figures(draft.gathered.inputs, draft.result)
    if totals["refunds"] * 4 > totals["paid_in"] > pln(0):
        message = gettext_noop("It would refund {refunds} of the {paid_in} that is paid in.")
        yield phrase(message, refunds=totals["refunds"], paid_in=totals["paid_in"])
    yield from flags.unconfirmed(draft)


APPROVAL = Approvable(
    "first-run",
    _publish,
    doubts=_doubts,
    foreseen=False,
    way_back=WayBack(gettext_noop("Mend its inputs, and issue a correction."), "corrections"),
)


def request(fund: Fund, day: date, *, by: User) -> Request:
    title = phrase(gettext_noop("First run of {fund}, for {day}"), fund=fund, day=day)
    return APPROVAL.request(title, by=by, key=fund.pk, fund=fund, day=day, seal=_seal(publish.preview(fund, day)))
