"""Which institution codes make up which contribution."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from rulebook.books import Rulebook


@dataclass(frozen=True)
class Code:
    """An institution code in one fund. `end` is its last day."""

    code: str
    member: str
    start: date
    end: date | None = None
    pays_through: str = ""
    defaulted: bool = False

    def takes_part(self, day: date) -> bool:
        return not self.defaulted and self.start <= day and (self.end is None or day <= self.end)


def by_member(codes: Iterable[Code]) -> dict[str, list[Code]]:
    members = defaultdict(list)
    for code in sorted(codes, key=lambda each: each.code):
        members[code.member].append(code)
    return members


def contributions(codes: Iterable[Code], book: Rulebook, day: date) -> dict[str, list[Code]]:
    """Every code, whether it takes part on `day` or not, under the code that pays for it."""
    groups: list[list[Code]] = []
    for own in by_member(codes).values():
        if book.separate_contributions:
            separate = defaultdict(list)
            for code in own:
                separate[code.pays_through or code.code].append(code)
            groups.extend(separate.values())
        else:
            groups.append(own)
    return dict(sorted(((_payer(group, day), group) for group in groups), key=lambda pair: pair[0]))


def _payer(group: list[Code], day: date) -> str:
    """The declared code, or else the lowest; a code that takes part comes before one that does not."""
    declared = {code.pays_through for code in group}
    return min(group, key=lambda code: (not code.takes_part(day), code.code not in declared, code.code)).code


def covered(codes: Iterable[Code], book: Rulebook, day: date) -> dict[str, list[Code]]:
    """The contributions that the run of `day` covers."""
    return {
        payer: group
        for payer, group in contributions(codes, book, day).items()
        if any(code.takes_part(day) for code in group)
    }
