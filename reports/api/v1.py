"""Version 1. Each route states its roles below, and the same middleware as for pages enforces them."""

import hashlib
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from django.db.models import QuerySet, Sum
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404
from django.urls import URLPattern, path
from django.views.decorators.csrf import csrf_exempt
from ninja import Field, File, Header, NinjaAPI, Query, Schema, Status, Swagger, UploadedFile
from ninja.errors import HttpError
from ninja.pagination import LimitOffsetPagination, paginate
from ninja.security import HttpBearer

from backoffice.access import INSTRUCTOR, MEMBER, OPERATIONS, PUBLIC, STAFF, allow, user_of
from backoffice.db import digest
from backoffice.errors import Refusal
from backoffice.formats import plainly
from backoffice.intake import archives, kinds, limits, uploads
from backoffice.intake.columns import Options
from backoffice.models import Load
from backoffice.phrases import say
from backoffice.ui.forms import once
from collateral.models import Instrument, Total
from collateral.shortfalls import HOLDING_ACCOUNTS
from contributions.assets import orders
from contributions.models import Instruction, Line, Obligation, Run
from contributions.runs import readiness, schedule
from funds.models import Fund
from participants import scope
from participants.models import Membership, Notice
from reports.api import oversight, schemas
from reports.pages import statements as statement_pages
from rulebook.valuation import CASH

DESCRIPTION = """Create a token on your profile page and send it as `Authorization: Bearer …`. It acts as you, or only reads if you say so.

Lists take `limit` and `offset`. Every POST needs an `Idempotency-Key`: sent again, it gives the first outcome and does
nothing more. Past the rate limit the answer is 429, with `Retry-After`."""


class Bearer(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Any:
        return request.user if request.user.is_authenticated else None


class Pages(LimitOffsetPagination):
    class Input(Schema):
        limit: int = Field(100, ge=1, le=1000)
        offset: int = Field(0, ge=0, le=10**9)


api = NinjaAPI(
    title="fundadmin",
    version="1",
    description=DESCRIPTION,
    urls_namespace="api",
    auth=Bearer(),
    docs=Swagger({"validatorUrl": None}),
)
_Key = TypeVar("_Key", bound=int | None)
Key = Annotated[str, Header(alias="Idempotency-Key", pattern=r"^[!-~]{1,100}$")]
FundCode = Annotated[str, Query(pattern=r"^[\w-]{0,16}$")]


@api.exception_handler(Refusal)
def _refused(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    return api.create_response(request, {"detail": plainly(str(refusal))}, status=422)


def _once(request: HttpRequest, key: str, content: Any, act: Callable[[], _Key]) -> _Key:
    asked = digest(request.path, content)
    first, pk = once(f"api {request.user.pk} {key}", lambda: [asked, act()])
    if first != asked:
        raise HttpError(409, "This Idempotency-Key was used for another request.")
    return pk


def _filtered(rows: QuerySet[Any], **wanted: Any) -> QuerySet[Any]:
    return rows.filter(**{name: value for name, value in wanted.items() if value})


def _known(fund: str) -> str:
    """The code of the fund that a list is narrowed to, if it is."""
    code = Fund.objects.filter(code__iexact=fund).values_list("code", flat=True).first() if fund else ""
    if code is None:
        raise HttpError(404, f"There is no fund {fund}.")
    return code


@csrf_exempt
def unknown(request: HttpRequest, rest: str = "") -> JsonResponse:
    return JsonResponse({"detail": "There is no such route. They are listed at /api/v1/docs."}, status=404)


@api.get("/statements", response=list[schemas.Statement], tags=["Members"])
@paginate(Pages)
def statements(
    request: HttpRequest, fund: FundCode = "", since: date | None = None, until: date | None = None
) -> QuerySet[Line]:
    """Every version of each statement, the latest day first."""
    return _filtered(
        statement_pages.visible(user_of(request)), run__fund__code=_known(fund), date__gte=since, date__lte=until
    )


@api.get("/statements/{int:pk}", response=schemas.FullStatement, tags=["Members"])
def statement(request: HttpRequest, pk: int) -> Line:
    """With each holding as the run valued it."""
    return statement_pages.fetched(request, pk, "json")


@api.get("/statements/{int:pk}/{form}", tags=["Members"])
def statement_file(request: HttpRequest, pk: int, form: Literal["pdf", "xlsx", "csv"]) -> HttpResponse:
    return statement_pages.download(request, pk, form)


@api.get("/holdings", response=list[schemas.Holding], tags=["Members"])
@paginate(Pages)
def holdings(request: HttpRequest, fund: FundCode = "") -> list[dict[str, Any]]:
    """What the register holds now."""
    own = _filtered(
        scope.visible(user_of(request), Total.objects.filter(account__in=HOLDING_ACCOUNTS)), fund__code=_known(fund)
    )
    keys = ("fund__code", "membership__code", "account", "asset")
    rows = own.values_list(*keys).annotate(held=Sum("quantity")).exclude(held=0).order_by(*keys)
    return [dict(zip(schemas.Holding.model_fields, row, strict=True)) for row in rows]


@api.get("/obligations", response=list[schemas.Payable], tags=["Members"])
@paginate(Pages)
def obligations(
    request: HttpRequest,
    fund: FundCode = "",
    unsettled: bool = False,
    since: date | None = None,
    until: date | None = None,
    issued_since: date | None = None,
    issued_until: date | None = None,
) -> QuerySet[Obligation]:
    """`since` and `until` are about the day on which it is due. Days are Warsaw's, and both ends count."""
    found = Obligation.objects.live() if unsettled else Obligation.objects.select_related("membership__fund")
    return _filtered(
        scope.visible(user_of(request), found),
        membership__fund__code=_known(fund),
        due__date__gte=since,
        due__date__lte=until,
        issued__date__gte=issued_since,
        issued__date__lte=issued_until,
    ).order_by("-id")


@api.get("/instructions", response=list[schemas.Instructed], tags=["Members"])
@paginate(Pages)
def instructions(request: HttpRequest, fund: FundCode = "") -> QuerySet[Instruction]:
    own = scope.visible(user_of(request), Instruction.objects.select_related("membership__fund"))
    return _filtered(own, membership__fund__code=_known(fund)).order_by("-id")


@api.get("/notices", response=list[schemas.Told], tags=["Members"])
@paginate(Pages)
def notices(request: HttpRequest, since: date | None = None, until: date | None = None) -> QuerySet[Notice]:
    """What the member has been told, the latest first."""
    own = scope.visible(user_of(request), Notice.objects.select_related("member"))
    return _filtered(own, created__date__gte=since, created__date__lte=until).order_by("-id")


def _instructed(
    request: HttpRequest, key: str, body: schemas.Deposit | schemas.Withdrawal, give: Callable[[Membership], object]
) -> Status[Any]:
    membership = scope.find(request, Membership.objects.all(), fund__code=body.fund.upper(), code=body.member.upper())

    def instruct() -> int | None:
        made = give(membership)
        return made.pk if isinstance(made, Instruction) else None

    asked = body.model_dump() | {"quantity": f"{body.quantity:.2f}"}
    if (pk := _once(request, key, asked, instruct)) is None:
        return Status(202, {"detail": "It waits for a second user of the member, under Approvals."})
    return Status(201, Instruction.objects.get(pk=pk))


@api.post("/deposits", response={201: schemas.Instructed, frozenset({202, 422}): schemas.Problem}, tags=["Members"])
def deposit(request: HttpRequest, body: schemas.Deposit, key: Key) -> Any:
    """Instructs a deposit of securities or cash. It counts once it has arrived.

    Ten times the required contribution or more is refused unless it is `confirmed`. If the member has chosen to have a
    second approver, it waits for that user (202).
    """

    def give(membership: Membership) -> object:
        asset = body.asset.upper()
        if asset not in CASH and not Instrument.objects.filter(isin=asset).exists():
            raise HttpError(422, f"{asset} is not PLN, EUR or a known ISIN.")
        for doubt in (
            () if body.confirmed else orders.doubts(membership=membership, asset=asset, quantity=body.quantity)
        ):
            raise HttpError(422, f"{plainly(say(doubt))} If it is meant, send it with confirmed set to true.")
        return orders.give(
            membership,
            asset=asset,
            quantity=body.quantity,
            outgoing=False,
            account=body.account,
            steps_done=body.steps_done,
            by=user_of(request),
        )

    return _instructed(request, key, body, give)


@api.post("/withdrawals", response={201: schemas.Instructed, frozenset({202, 422}): schemas.Problem}, tags=["Members"])
def withdraw(request: HttpRequest, body: schemas.Withdrawal, key: Key) -> Any:
    """Instructs a withdrawal of securities or EUR. They stop counting at once, and go only to a registered account.

    If the member has chosen to have a second approver, it waits for that user instead (202).
    """

    def give(membership: Membership) -> object:
        return orders.give(
            membership,
            asset=body.asset.upper(),
            quantity=body.quantity,
            outgoing=True,
            account=body.account,
            by=user_of(request),
        )

    return _instructed(request, key, body, give)


@api.post(
    "/files/{slug:kind}",
    response={frozenset({201, 202}): schemas.Loaded, 422: schemas.Loaded | schemas.Problem},
    tags=["KDPW_CCP"],
)
def upload(
    request: HttpRequest,
    kind: str,
    file: File[UploadedFile],
    key: Key,
    decimal: Literal[".", ","] | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
) -> Any:
    """Loads a file, all or nothing. Movements and resolutions wait for approval (202).

    `file` may be an archive, and may be repeated. With the kind `any`, each file's content tells its kind.
    """
    sent = request.FILES.getlist("file")
    limits.check_size(sum(each.size or 0 for each in sent))
    name, data = archives.together([archives.File(each.name or kind, each.read()) for each in sent])
    options = Options(decimal or "", dates or "")

    def deliver() -> int:
        return uploads.deliver(kind=kinds.named(kind), name=name, data=data, options=options, by=user_of(request)).pk

    load = Load.objects.get(pk=_once(request, key, [hashlib.sha256(data).hexdigest(), decimal, dates], deliver))
    return Status({"refused": 422, "awaiting": 202}.get(load.state, 201), load)


@api.get("/files/{int:pk}/state", response=schemas.Loaded, tags=["KDPW_CCP"])
def file_state(request: HttpRequest, pk: int) -> Load:
    return get_object_or_404(Load, pk=pk)


@api.get("/runs", response=list[schemas.Published], tags=["KDPW_CCP"])
@paginate(Pages)
def runs(
    request: HttpRequest, fund: FundCode = "", since: date | None = None, until: date | None = None
) -> QuerySet[Run]:
    current = Run.objects.current().select_related("fund").order_by("-date", "fund_id")
    return _filtered(current, fund__code=_known(fund), date__gte=since, date__lte=until)


@api.get("/runs/status", response=list[schemas.RunStatus], tags=["KDPW_CCP"])
def run_status(request: HttpRequest) -> list[dict[str, Any]]:
    """Each fund's last and next run, and the inputs that the next one lacks."""
    found, states = [], schedule.all_due()
    ready = readiness.of_next_runs({due.roster: due.day for due in states if due.day})
    for due in states:
        fund = due.roster.fund
        lacking = (
            ready[due.roster].gaps.reasons(allow_older=schedule.older_prices_confirmed(fund, due.day))
            if due.day
            else []
        )
        days = {"last_run": due.last and due.last.date, "next_run": due.day}
        found.append(
            {
                "fund": fund.code,
                **days,
                "late": due.late,
                "waiting_for": [plainly(say(each)) for each in lacking],
            }
        )
    return found


api.add_router("", oversight.router)
ROLES = {
    **oversight.ROLES,
    **dict.fromkeys(("openapi-json", "openapi-view", "api-root", "unknown"), PUBLIC),
    **dict.fromkeys(
        ("statements", "statement", "statement_file", "holdings", "obligations", "instructions", "notices"),
        STAFF | MEMBER,
    ),
    **dict.fromkeys(("file_state", "runs", "run_status"), STAFF),
    **dict.fromkeys(("withdraw", "deposit"), OPERATIONS | INSTRUCTOR),
    "upload": OPERATIONS,
}


def urls() -> tuple[list[URLPattern], str, str]:
    served: Any = api.urls[0]
    patterns = [each for each in served if each.name != "api-root"]
    patterns += [path("", unknown, name="api-root"), path("<path:rest>", unknown, name="unknown")]
    return (
        [URLPattern(each.pattern, allow(each.callback, ROLES.get(each.name, ())), name=each.name) for each in patterns],
        "ninja",
        "api",
    )
