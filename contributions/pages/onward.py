"""The step that follows, from a changed input through its correction to the batch at the bank."""

from dataclasses import dataclass
from datetime import date

from django.db.models import Exists, OuterRef
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backoffice import clock
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.files import after_altering
from backoffice.ui.blocks import Message, Step
from backoffice.ui.cells import Action, link, url
from contributions.models import AffectedRun, Batch, Run
from contributions.payments import batches, netting
from contributions.position.positions import Positions
from contributions.runs import corrections
from contributions.runs.readiness import cutoff_of
from funds.models import InputChange
from participants.models import BankAccount
from rulebook.calendar import ONE_DAY, day_of
from rulebook.valuation import CASH

_DECIDING = (corrections.CORRECTION, corrections.CORRECTIONS, corrections.LEAVING, corrections.LEAVING_ALL)


@dataclass(frozen=True)
class NextBatch:
    day: date
    currency: str
    payments: int


def next_batch(now: Positions, by: date | None = None) -> NextBatch | None:
    """The earliest that could be prepared, for what is due `by` a day or else by the next banking day."""
    if not any(due.to_move for _each, due in now.items()):
        return None
    today = clock.today()
    evening = all(clock.now() >= cutoff_of(each.timeline, today) for each in now.rosters.values())
    accounts = {(each.member_id, each.currency): each for each in BankAccount.objects.filter(replaced=False)}

    def payable(net: netting.Net) -> bool:
        account = accounts.get((net.member.pk, net.currency))
        if not net.parts or account is None or (None, net.currency) not in accounts:
            return False
        return bool(account.mandate) or net.amount.amount <= 0

    def first_day(net: netting.Net) -> date:
        due = min(day_of(each.due) for each, _amount in net.parts)
        return batches.banking_day(max(due, today + ONE_DAY if evening else today), net.currency)

    horizon = by or max(batches.banking_day(today + ONE_DAY, currency) for currency in CASH)
    found = [(first_day(net), net.currency) for net in netting.work_out(now, horizon) if payable(net)]
    if not found:
        return None
    day, currency = min(found, key=lambda pair: (pair[0], CASH.index(pair[1])))
    return NextBatch(day, currency, found.count((day, currency)))


def batch_address(day: date, currency: str) -> str:
    """The page that shows the batch at once, with nobody left out."""
    return url("batch-new", day=batches.banking_day(day, currency), currency=currency, whole=1)


def preparing(batch: NextBatch) -> Step:
    label = ngettext("{count} payment waits for a batch", "{count} payments wait for a batch", batch.payments)
    action = Action(_("Prepare a batch"), batch_address(batch.day, batch.currency))
    return Step(fill(label, count=batch.payments), "now", _title(batch.currency, batch.day), action)


def _title(currency: str, day: date) -> str:
    return fill(_("Payment batch in {currency} for {day}"), currency=currency, day=day)


def batch_step(batch: Batch) -> Step:
    label = link(batch, _title(batch.currency, batch.date))
    match batch.state:
        case Batch.State.STALE:
            action = Action(_("Rebuild"), url("batch-rebuild", batch.pk))
            return Step(label, "problem", _("This batch is stale, and cannot be sent."), action)
        case Batch.State.APPROVED:
            action = Action(_("Get the payment files"), batch.get_absolute_url())
            return Step(label, "now", _("Approved, not sent"), action)
        case Batch.State.SENT:
            return Step(label, "done", fill(_("Sent on {time}"), time=batch.sent) if batch.sent else "")
    return Step(label, "later", batch.get_state_display())


def unmatched(count: int) -> str:
    text = ngettext("{count} bank entry waits to be matched.", "{count} bank entries wait to be matched.", count)
    return fill(text, count=count)


def correcting() -> Step | None:
    """It has no action while a second person has yet to decide."""
    label = _("Inputs have changed since runs were published")
    if Request.objects.filter(action__in=[each.name for each in _DECIDING], state=Request.State.PENDING).exists():
        return Step(label, "later", _("Awaiting approval"))
    if funds := sorted(set(AffectedRun.objects.values_list("run__fund__code", flat=True))):
        return Step(label, "now", ", ".join(funds), Action(_("Correct or leave them"), url("corrections")))
    reached = Run.objects.current().filter(fund=OuterRef("fund"), date__gte=OuterRef("since"))
    if InputChange.objects.filter(Exists(reached)).exists():
        return Step(label, "now", action=Action(_("Compare"), url("corrections")))
    return None


@after_altering
def _to_correct() -> list[Message]:
    if not ((step := correcting()) and step.action):
        return []
    return [Message(step.label, "warn", action=Action(_("Correct or leave them"), url("corrections"), True))]


def rebuilding() -> list[Message]:
    """For the pages on which an approved correction ends."""
    return [
        Message(
            fill(_("Batch {reference} is stale, and must be rebuilt"), reference=each),
            "warn",
            action=Action(_("Rebuild"), url("batch-rebuild", each.pk), True),
        )
        for each in batches.awaiting_rebuilding().order_by("date", "id")
    ]
