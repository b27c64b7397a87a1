"""A list page declares its rows, columns and filters, and gets sorting, paging and export."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Field, Q, QuerySet, TextField, Transform
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.views import View

from backoffice import access
from backoffice.errors import Refusal
from backoffice.ui import cells, exports, fields
from backoffice.ui.blocks import Block, Document, Grid, Message
from backoffice.ui.cells import Action
from backoffice.ui.page import show

PAGE_ROWS = 50
EXPORT_ROWS = 100_000


@dataclass(frozen=True)
class Col:
    label: Any
    field: str
    """What it sorts by, and shows unless `value` says otherwise; "" if it cannot be sorted."""
    value: Callable[[Any], Any] | None = None

    def of(self, row: Any) -> Any:
        if self.value:
            return self.value(row)
        for name in [self.field] if isinstance(row, tuple) else self.field.split("__"):
            row = None if row is None else getattr(row, name)
        return row


class DateFilter(django_filters.Filter):
    field_class = fields.DateField


def period(field: str) -> dict[str, django_filters.Filter]:
    return {"from": DateFilter(field, "gte", label=_("From")), "to": DateFilter(field, "lte", label=_("To"))}


def choice(field: str, label: Any, choices: Any, method: Any = None) -> django_filters.Filter:
    return django_filters.ChoiceFilter(field, label=label, choices=choices, empty_label=_("All"), method=method)


def exact(field: str, label: Any) -> django_filters.Filter:
    return django_filters.CharFilter(field, "iexact", label=label)


_ACCENTED, _PLAIN = "ąćęłńóśźżäáéíöőüúűçčřšýžĄĆĘŁŃÓŚŹŻÄÁÉÍÖŐÜÚŰÇČŘŠÝŽ", "acelnoszzaaeioouuuccrsyz" * 2
_UNACCENTED = str.maketrans(_ACCENTED, _PLAIN)


@Field.register_lookup
class _Unaccented(Transform):
    """PostgreSQL's own `unaccent` is an extension, which a hosted database may not allow."""

    lookup_name = "unaccented"
    output_field = TextField()
    template = f"translate(%(expressions)s::text, '{_ACCENTED}', '{_PLAIN}')"


def search(*names: str) -> django_filters.Filter:
    def matching(rows: QuerySet[Any], _name: str, wanted: str) -> QuerySet[Any]:
        return rows.filter(
            reduce(or_, (Q(**{f"{name}__unaccented__icontains": wanted.translate(_UNACCENTED)}) for name in names))
        )

    return django_filters.CharFilter(label=_("Search"), method=matching)


class ListPage(View):
    title: Any = ""
    subtitle: Any = ""
    empty: Any = ""
    """What to do next when there are no rows."""
    columns: Sequence[Col] = ()
    filters: Mapping[str, django_filters.Filter] = {}
    actions: Sequence[tuple[Any, str]] = ()
    """Labels and route names; the first is the main one."""
    tie_break: Sequence[str] = ("pk",)

    def rows(self) -> QuerySet[Any]:
        raise NotImplementedError

    def above(self) -> Sequence[Block | None]:
        return ()

    def buttons(self) -> Sequence[Action]:
        return [Action(label, cells.url(name), not index) for index, (label, name) in enumerate(self.actions)]

    def _table(self, rows: QuerySet[Any]) -> tables.Table:
        def column(spec: Col) -> tables.Column:
            return tables.Column(spec.label, orderable=bool(spec.field), order_by=(spec.field, *self.tie_break))

        extra = [(spec.field or f"column{index}", column(spec)) for index, spec in enumerate(self.columns)]
        return tables.Table(rows, extra_columns=extra)

    def get(self, request: HttpRequest, **kwargs: Any) -> HttpResponse:
        filterset = type("Filters", (django_filters.FilterSet,), dict(self.filters))(request.GET, self.rows())
        table = self._table(filterset.qs if filterset.is_valid() else filterset.queryset.none())
        exporting = request.GET.get("export") in exports.FORMS and "table" not in request.GET
        paging = {"per_page": PAGE_ROWS, "paginator_class": tables.LazyPaginator}
        query = request.GET.copy()
        query.pop("per_page", None)
        request.GET = query  # type: ignore[assignment]
        tables.RequestConfig(request, paginate=False if exporting else paging).configure(table)
        records = table.data.data[: EXPORT_ROWS + 1] if exporting else (row.record for row in table.paginated_rows)
        grid = Grid(self.title, [spec.label for spec in self.columns], [self._cells(record) for record in records])
        blocks = self.above()
        if exporting and len(grid.rows) <= EXPORT_ROWS:
            return exports.export([grid], self.title, request.GET["export"])
        if exporting:
            refusal = Refusal(_("An export holds at most {limit} rows. Narrow the list first."), limit=EXPORT_ROWS)
            return show(request, Document(self.title, [Message(str(refusal), "bad")]), status=400)
        return show(
            request,
            Document(self.title, blocks, self.subtitle, self.buttons()),
            "list.html",
            grid=grid,
            table=table,
            headings=zip(table.columns, grid.numeric, strict=True),
            form=filterset.form,
            filtered=any(request.GET.get(name) for name in self.filters),
            empty=self.empty,
        )

    def _cells(self, record: Any) -> list[Any]:
        return [spec.of(record) for spec in self.columns]

    @property
    def role(self) -> str:
        return access.role_of(self.request)
