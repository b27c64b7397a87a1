"""MT940 statements."""

import io
import logging
import re
from datetime import date
from typing import Any

import mt940
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import decoding, limits
from contributions.bank.records import Balance, Item, Statement

logging.getLogger("mt940").setLevel(logging.CRITICAL)  # What it cannot read becomes a refusal instead.


def _day(value: date) -> date:
    return date(value.year, value.month, value.day)


def _balance(data: dict[str, Any], side: str) -> Balance | None:
    found = next(filter(None, (data.get(f"{kind}{side}_balance") for kind in ("final_", "intermediate_", ""))), None)
    return Balance(_day(found.date), found.amount.amount, found.amount.currency) if found else None


def _item(data: dict[str, Any]) -> Item:
    mark, details = data["status"].upper(), (data.get("transaction_details") or "").replace("\n", "")
    own = (data.get("customer_reference") or "").strip()
    title = re.search(r"TYT\.?: *([^;]*)", details)
    account = re.search(
        r"[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}\b|(?<![0-9])[0-9]{26}(?![0-9])",
        re.sub("RF[0-9]{2}[BCP][0-9]{8}", "", details),
    )
    return Item(
        date=_day(data.get("entry_date") or data["date"]),
        amount=abs(data["amount"].amount) * (-1 if mark in ("D", "RC") else 1),
        currency=data["amount"].currency,
        reference=own
        if own not in ("", "NONREF")
        else title[1].strip()
        if title
        else details or data.get("bank_reference") or "",
        text=" ".join(filter(None, (own, data.get("extra_details"), details))),
        bank_reference=(data.get("bank_reference") or "").strip(),
        counterparty=account[0] if account else "",
        reversal=mark.startswith("R"),
    )


def read(data: bytes) -> list[Statement]:
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    text = re.sub(r"[\x00-\x09\x0b-\x1f]", "", decoding.to_utf8(data)[0].decode()).replace("{4:", "\n")
    try:
        # Without its own processor, the library leaves the details whole instead of cutting them up the German way.
        blocks = mt940.parse_statements(io.StringIO(text), processors={"post_transaction_details": []})
        return [
            Statement(
                "MT940",
                block.data.get("transaction_reference", ""),
                block.data.get("account_identification", ""),
                [_item(each.data) for each in block],
                _balance(block.data, "opening"),
                _balance(block.data, "closing"),
            )
            for block in blocks
        ]
    except (RuntimeError, ValueError, ArithmeticError, LookupError, AttributeError, TypeError) as error:
        raise Refusal(_("The MT940 file is damaged: {error}."), error=str(error).split("\n")[0][:120]) from None
