"""Checked identifiers of members."""

import re

from babel import Locale
from django.utils.translation import gettext as _
from stdnum import bic as stdnum_bic
from stdnum import iban as stdnum_iban
from stdnum import lei as stdnum_lei

from backoffice.errors import Refusal
from backoffice.intake.columns import excerpt

_NOT_COUNTRIES = {"EU", "EZ", "UN", "QO", "XA", "XB", "ZZ"}


def institution_code(code: str) -> str:
    if not re.fullmatch("[A-Z0-9]{1,16}", code.upper()):
        raise Refusal(_("“{cell}” is not an institution code: 1 to 16 letters and digits."), cell=excerpt(code))
    return code.upper()


def lei(value: str) -> str:
    compact = stdnum_lei.compact(value)
    if not re.fullmatch("[A-Z0-9]{18}[0-9]{2}", compact) or not stdnum_lei.is_valid(compact):
        raise Refusal(_("“{cell}” is not a valid LEI: its length or check digits are wrong."), cell=excerpt(value))
    return compact


def country(value: str) -> str:
    code = value.upper()
    if not code.isalpha() or code in _NOT_COUNTRIES or code not in Locale("en").territories:
        raise Refusal(_("“{cell}” is not a two-letter country code, such as PL."), cell=excerpt(value))
    return code


def iban(value: str) -> str:
    """A Polish account number may come without its country code."""
    compact = re.sub(r"^(?=[0-9]{26}$)", "PL", stdnum_iban.compact(value))
    if not compact.isascii() or not stdnum_iban.is_valid(compact):
        raise Refusal(_("“{cell}” is not a valid IBAN: its length or check digits are wrong."), cell=excerpt(value))
    return compact


def bic(value: str) -> str:
    if not value.isascii() or not stdnum_bic.is_valid(value):
        raise Refusal(_("“{cell}” is not a BIC."), cell=excerpt(value))
    return stdnum_bic.compact(value)
