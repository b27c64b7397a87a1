"""The title, and the other side's name and account, in field 86 of an MT940 or MT942 entry."""

import re
from dataclasses import dataclass

from stdnum.iso7064 import mod_97_10

from contributions.bank.records import plain_account

_MARKS = "~^<>?|#$@*!"
_OPENING = re.compile(rf"[\w ]{{0,6}}([{re.escape(_MARKS)}])[0-9]{{2}}")
_FILLERS = str.maketrans(dict.fromkeys("\xa0\xff˙", " "))
"""Byte 255, with which some banks fill an empty subfield, in each code page."""
_ACCOUNT = re.compile(r"(?<![A-Z0-9])[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}\b|(?<![0-9])[0-9]{26}(?![0-9])")

_LABELS = r"TYT\.?|TYTU[LŁ]|OD|DLA|NADAWCA|ODBIORCA|(?:Z|NA) RACH[A-Z.]*|TNR|ID [A-Z]+|REF[A-Z. ]*|DATA[A-Z. ]*|WALUTA|KURS|KWOTA"
_CODES = "REMI|PY|NAME|BO1?|BN1?|IBAN|ACCW|[EMIP]REF|TRTP|BIC|ADDR|ORDP|BENM|CNTP|OCMT|CHGS|EXCH|MARF|CSID|PURP|RTRN|ISDT|ULT[BD]"
_LABELLED = rf"(?:^|[;\s])(?:{{}}): *(.*?) *(?:; *(?=(?:{_LABELS}):)|;? *$)"
_CODED = rf"/(?:{{}})/(?:USTD//)?(.*?)(?=//?(?:{_CODES})/|/*$)"
_TITLE, _NAME, _HOLDING = (
    re.compile(f"(?i:{_LABELLED.format(labels)})|{_CODED.format(codes)}")
    for labels, codes in (
        (r"TYT\.?|TYTU[LŁ]", "REMI|PY"),
        ("OD|DLA|NADAWCA|ODBIORCA", "NAME|BO1|BN1"),
        (r"(?:Z|NA) RACH(?:\.|UNKU|UNEK)?", "IBAN|ACCW"),
    )
)


@dataclass(frozen=True)
class Narrative:
    text: str
    title: str = ""
    name: str = ""
    account: str = ""


def _tidy(*pieces: str) -> str:
    """Banks cut at a fixed width, inside words too, so nothing goes between the pieces."""
    return " ".join("".join(pieces).split())


def _account(written: str) -> str:
    account = plain_account(written)
    return account if re.fullmatch("[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}", account) else ""


def _mark(field: str) -> str:
    """The character that begins each subfield. After other text, it takes both of the first two to show it."""
    opening = _OPENING.match(field)
    if opening and re.search(rf"{re.escape(opening[1])}(00|2[01]|3[28])", field):
        return opening[1]
    return next(
        (mark for mark in _MARKS if re.search(rf"{re.escape(mark)}00.{{0,99}}{re.escape(mark)}2[01]", field)), ""
    )


def _from_subfields(field: str, mark: str) -> Narrative:
    lead, *pieces = re.split(rf"{re.escape(mark)}([0-9]{{2}})", field)
    found: dict[int, str] = {}
    for code, piece in zip(map(int, pieces[::2]), pieces[1::2], strict=True):
        # The account follows the title, in which a payer may have typed what looks like a subfield.
        found[code] = piece if code == 38 else found.get(code, "") + piece
    found = {code: piece for code, piece in found.items() if piece.strip()}

    def take(*codes: int) -> str:
        return _tidy(*(found.pop(code, "") for code in codes))

    kind, name = take(0), take(32, 33)
    number = found.get(29, "").replace(" ", "")
    has_number = bool(_account(number)) or bool(re.fullmatch("[0-9]{24}", number))
    accounts = [found.get(38, ""), number, found.get(31, "")]
    runs_on = bool(name) and 26 in found and len(found[26]) >= len(found.get(20, ""))
    if mark in "<^>" and not runs_on:  # These banks give the other side's name and address in 27 to 29.
        title, name = take(*range(20, 27)), name or take(27, 28)
    else:
        title = take(*range(20, 29 if has_number else 30))
    text = " ".join(filter(None, (title, name, kind, _tidy(lead), *map(_tidy, found.values()))))
    return Narrative(text, title, name, next(filter(None, map(_account, accounts)), ""))


def _after(label: re.Pattern[str], field: str) -> str:
    found = label.search(field)
    return _tidy(found[1] or found[2] or "") if found else ""


def read(field: str, own_account: str = "") -> Narrative:
    field = field.translate(_FILLERS)
    if mark := _mark(field):
        return _from_subfields(field, mark)
    field = _tidy(field)
    title, account = _after(_TITLE, field), _account(_after(_HOLDING, field))
    if not account:
        seen = map(plain_account, _ACCOUNT.findall(field.replace(title, "")))
        valid = (each for each in seen if each[:2] != "RF" and mod_97_10.is_valid(each[4:] + each[:4]))
        account = next((each for each in valid if each != own_account), "")
    return Narrative(field, title, _after(_NAME, field), account)
