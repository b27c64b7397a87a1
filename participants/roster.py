"""A fund's memberships, as the rulebook sees them on a day."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from functools import cached_property
from typing import Self

import polars as pl
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake.columns import Column
from backoffice.intake.sheet import ROW
from backoffice.intake.table import Table, restore_zeros
from funds import lookup
from funds.models import Fund
from participants.models import InstitutionCode, Membership, PayingCode
from rulebook import membership as rules
from rulebook.membership import Code
from rulebook.parameters import Timeline

MEMBER_COLUMN = Column(
    "member",
    "code",
    ("uczestnik", "członek", "kod", "kod uczestnika", "kod instytucji", "uczestnik rozliczający", "member code"),
    max_length=16,
)

Declaration = tuple[date, int, str]
"""From this day this member pays through this code."""


def _declared(funds: Collection[Fund]) -> dict[int, list[Declaration]]:
    found = defaultdict(list)
    declared = PayingCode.objects.filter(membership__fund__in=funds).order_by("since", "id")
    for fund, since, member, code in declared.values_list(
        "membership__fund", "since", "membership__member", "membership__code"
    ):
        found[fund].append((since, member, code))
    return found


class Roster:
    def __init__(
        self, fund: Fund, timeline: Timeline | None = None, memberships: Iterable[Membership] | None = None
    ) -> None:
        self.fund = fund
        self.timeline = timeline or lookup.timeline(fund)
        found = fund.memberships.select_related("member") if memberships is None else memberships
        self.memberships = {each.code: each for each in found}
        self._codes: dict[date, tuple[Code, ...]] = {}

    @classmethod
    def of(cls, funds: Collection[Fund]) -> list[Self]:
        """Several rosters for the queries of one."""
        memberships = list(Membership.objects.filter(fund__in=funds).select_related("member"))
        declared, rosters = _declared(funds), []
        for fund, timeline in lookup.timelines(funds).items():
            own = [each for each in memberships if each.fund_id == fund.pk]
            for each in own:
                each.fund = fund
            rosters.append(roster := cls(fund, timeline, own))
            roster._declarations = declared[fund.pk]
        return rosters

    @cached_property
    def _declarations(self) -> list[Declaration]:
        return _declared([self.fund])[self.fund.pk]

    def codes(self, day: date) -> tuple[Code, ...]:
        if day not in self._codes:
            self._codes[day] = tuple(self._codes_on(day))
        return self._codes[day]

    def _codes_on(self, day: date) -> Iterator[Code]:
        admitted = {each.pk: each for each in self.memberships.values() if each.admitted}
        separate = self.timeline.book(day).separate_contributions
        declared = {} if separate else {member: code for since, member, code in self._declarations if since <= day}
        for each in admitted.values():
            owner = each
            while owner.absorbed_by_id and owner.end_date and owner.end_date < day:
                owner = admitted[owner.absorbed_by_id]
            # A code that was taken over names its acquirer, so that it can never become the payer itself.
            own = owner.code if separate or owner != each else ""
            payer = declared.get(owner.member_id) or owner.pays_through or own
            through = "" if payer == each.code else payer
            yield Code(each.code, owner.member.lei, each.start_date, each.end_date, through, each.has_defaulted(day))

    def _resolved(self, groups: dict[str, list[Code]]) -> dict[str, list[Membership]]:
        return {payer: [self.memberships[code.code] for code in group] for payer, group in groups.items()}

    def covered(self, day: date) -> dict[str, list[Membership]]:
        """The contributions in the run of `day`, by paying code."""
        return self._resolved(rules.covered(self.codes(day), self.timeline.book(day), day))

    def contributions(self, day: date) -> dict[str, list[Membership]]:
        """Every contribution, also those not yet started or already ended."""
        waiting = {code: [each] for code, each in self.memberships.items() if not each.admitted}
        return self._resolved(rules.contributions(self.codes(day), self.timeline.book(day), day)) | waiting

    def contribution_of(self, code: str, day: date) -> tuple[Membership, list[Membership]]:
        """The paying membership, and all that pay through it."""
        wanted = self.memberships[code]
        return next(
            (self.memberships[payer], group) for payer, group in self.contributions(day).items() if wanted in group
        )

    def has_members(self, day: date) -> bool:
        return any(code.takes_part(day) for code in self.codes(day))


def contribution_now(membership: Membership) -> tuple[Roster, Membership, list[Membership]]:
    """The fund's roster, and the payer and codes of the contribution that this code belongs to today."""
    roster = Roster(membership.fund)
    return roster, *roster.contribution_of(membership.code, clock.today())


def member_choices(fund: Fund) -> list[tuple[str, str]]:
    return [(each.code, f"{each.code} {each.member.name}") for each in fund.memberships.select_related("member")]


def _code_resolver(table: Table) -> Callable[[str], str]:
    known = set(InstitutionCode.objects.values_list("code", flat=True))

    def resolve(code: str) -> str:
        if (found := restore_zeros(code, known, table.report)) not in known:
            raise Refusal(_("There is no member with the code {code}."), code=code)
        return found

    return resolve


def resolve_members(table: Table) -> dict[str, Roster]:
    """Checks a file's `fund` and `member` columns, and returns the roster of each fund in it."""
    funds = lookup.funds_by_code()
    table.resolve("fund", lookup.fund_resolver(funds))
    table.resolve("member", _code_resolver(table))
    pairs: Iterable[tuple[str, str]] = table.frame.lazy().select("fund", "member").unique().collect().sort("*").rows()
    rosters = {code: Roster(funds[code]) for code in {fund for fund, _code in pairs}}
    for fund, code in pairs:
        if code not in rosters[fund].memberships:
            stranger = (pl.col("fund") == fund) & (pl.col("member") == code)
            cause = fill(_("{code} is not a member of {fund}."), code=code, fund=fund)
            table.report.problem_in_rows(table.frame.filter(stranger)[ROW], "member", cause)
            table.frame = table.frame.filter(~stranger)
    return rosters
