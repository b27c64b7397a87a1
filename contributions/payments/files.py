"""A batch's payment files."""

import csv
import io
from collections.abc import Sequence

from backoffice.formats import inert
from contributions.models import Batch, Payment
from contributions.payments import iso20022
from participants.models import BankAccount
from rulebook.valuation import PLN

DEBITS, TRANSFERS, TABLE = "pain.008.xml", "pain.001.xml", "payments.csv"


def _table(batch: Batch, payments: Sequence[Payment]) -> bytes:
    writer = csv.writer(out := io.StringIO())
    writer.writerow(["date", "reference", "type", "name", "iban", "bic", "currency", "amount"])
    for each in payments:
        way, amount = "debit" if each.amount.amount > 0 else "transfer", f"{abs(each.amount.amount):.2f}"
        account = [inert(each.holder), each.account.iban, each.account.bic]
        writer.writerow([batch.date, each.reference, way, *account, batch.currency, amount])
    return out.getvalue().encode("utf-8-sig")


def contents(batch: Batch) -> dict[str, list[Payment]]:
    """By name, the payments in each file that the batch has. One that was given up is in none."""
    states = [Payment.State.LIVE, *([Payment.State.SETTLED] if batch.state == Batch.State.SENT else [])]
    included = batch.payments.filter(state__in=states).exclude(amount=0)
    payments = list(included.select_related("account").order_by("id"))
    debits, transfers = ([each for each in payments if sign * each.amount.amount > 0] for sign in (1, -1))
    return {name: found for name, found in {DEBITS: debits, TRANSFERS: transfers, TABLE: payments}.items() if found}


def write(batch: Batch) -> dict[str, bytes]:
    writers = {DEBITS: iso20022.direct_debits, TRANSFERS: iso20022.credit_transfers, TABLE: _table}
    return {name: writers[name](batch, payments) for name, payments in contents(batch).items()}


def incomplete(batch: Batch, payments: Sequence[Payment]) -> list[BankAccount]:
    """The accounts that lack something which a bank may require of the files."""
    debited = {each.account for each in payments if each.amount.amount > 0}
    lacking = {each for each in debited if not each.mandate_signed}
    if debited and batch.currency != PLN and not batch.account.mandate:
        lacking.add(batch.account)
    accounts = dict.fromkeys([batch.account, *(each.account for each in payments)])
    return [each for each in accounts if each in lacking or not (each.town and each.country)]
