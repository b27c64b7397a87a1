"""Cover, hypothetical capital and the forecast. A member gets only its own lines."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Path, Query, Router, Schema

from backoffice.access import MEMBER, STAFF, user_of
from backoffice.errors import Refusal
from funds.models import Fund
from oversight import capital as capital_service
from oversight import cover as cover_service
from oversight import forecast as forecasting
from oversight.pages import capital as capital_pages
from participants import scope
from participants.models import Membership
from rulebook.capital import Capital
from rulebook.cover import Scenario
from waterfall.preview import run_of

router = Router()
ROLES = {"cover": STAFF, "capital": STAFF} | dict.fromkeys(
    ("forecast", "capital_notices", "capital_file"), STAFF | MEMBER
)
_FundCode = Annotated[str, Path(pattern=r"^[\w-]{1,16}$")]


class CoverRow(Schema):
    scenario: str = Field(alias="name")
    largest: Decimal
    second: Decimal
    resources: Decimal
    headroom: Decimal
    defaults_to_exhaust: int | None


class CapitalRow(Schema):
    member: str
    contribution: Decimal
    k_ccp: Decimal
    df_cm: Decimal
    df_ccp: Decimal
    capital: Decimal


class IssuedNotice(Schema):
    id: int
    fund: str
    date: date
    version: int
    withdrawn: bool
    lines: list[CapitalRow]


class ForecastRow(Schema):
    due_date: date | None
    date: date
    member: str
    fund_size: Decimal
    indicative: Decimal
    required: Decimal
    paid_in: Decimal
    adjustment: Decimal = Field(description="Positive is a call, negative a refund.")


def _fund(code: str) -> Fund:
    return get_object_or_404(Fund, code__iexact=code)


def _rows(figures: Capital) -> list[CapitalRow]:
    same = {"k_ccp": figures.k_ccp, "df_cm": figures.df_cm, "df_ccp": figures.df_ccp}
    return [CapitalRow(member=code, **vars(share), **same) for code, share in figures.shares.items()]


@router.get("/funds/{fund}/cover/{day}", response=list[CoverRow], tags=["KDPW_CCP"])
def cover(request: HttpRequest, fund: _FundCode, day: date) -> list[Scenario]:
    """The two-largest test on that day's run, for each scenario."""
    return cover_service.scenarios(run_of(_fund(fund), day))


@router.get("/funds/{fund}/capital/{day}", response=list[CapitalRow], tags=["KDPW_CCP"])
def capital(request: HttpRequest, fund: _FundCode, day: date) -> list[CapitalRow]:
    """Hypothetical capital on that day's run, for each contribution."""
    return _rows(capital_service.of_run(run_of(_fund(fund), day)))


@router.get("/capital-notices", response=list[IssuedNotice], tags=["Members"])
def capital_notices(request: HttpRequest, since: date = date.min) -> list[IssuedNotice]:
    """Every version of each month's notice, the latest first."""
    user = user_of(request)
    return [
        IssuedNotice(
            id=notice.pk,
            fund=notice.fund.code,
            date=notice.day,
            version=notice.version,
            withdrawn=notice.withdrawn,
            lines=_rows(capital_pages.as_seen(notice, user)),
        )
        for notice in capital_pages.visible(user).filter(day__gte=since)
    ]


@router.get("/capital-notices/{int:pk}/{form}", tags=["Members"])
def capital_file(request: HttpRequest, pk: int, form: Literal["pdf", "xlsx"]) -> HttpResponse:
    return capital_pages.download(request, pk, form)


def _forecast(fund: Fund, days: int, own: set[str]) -> Iterator[ForecastRow]:
    for evening in forecasting.evenings(fund, days):
        for line in (line for line in evening.result.lines if line.code in own):
            yield ForecastRow(
                date=evening.inputs.day,
                member=line.code,
                fund_size=evening.result.summary.sizing.size,
                indicative=line.indicative,
                required=line.requirement.amount,
                paid_in=line.collateral.paid_in,
                adjustment=line.adjustment.amount,
                due_date=evening.inputs.due_date if line.adjustment.amount else None,
            )


@router.get("/funds/{fund}/forecast", response=list[ForecastRow], tags=["Members"])
def forecast(
    request: HttpRequest, fund: _FundCode, days: Annotated[int, Query(ge=1, le=30)] = forecasting.USUAL_DAYS
) -> list[ForecastRow]:
    """The runs after the latest, as they will be if nothing new happens."""
    codes = scope.visible(user_of(request), Membership.objects.filter(fund=(found := _fund(fund))))
    if not (own := set(codes.values_list("code", flat=True))):
        return []
    try:
        return list(_forecast(found, days, own))
    except Refusal:
        if scope.is_member(request):  # The cause may name another member's asset.
            raise Refusal("No forecast can be made for so many days.") from None
        raise
