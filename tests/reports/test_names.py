"""A member's name stays text wherever it goes, and goes to no other member."""

import html
import io
import json
import re
import zipfile
from datetime import date

from django.http import HttpResponse
from lxml import etree

from contributions.models import Line
from reports import periodic
from tests import world
from tests.money import banking
from tests.reports.reading import api, csv_rows, get, page, pdf_text, workbook
from tests.world import d
from waterfall import cases

NAME = "=1+1 <b>Żółć</b> #set"


def cells(response):
    return [cell for sheet in workbook(response) for row in sheet.rows for cell in row if cell.value is not None]


def test_an_awkward_name_comes_out_as_exactly_that_text(db, signed_in):
    header = "fund,member,lei,name,country,start_date"
    world.rows("members", header, f"OTC,0901,{world.lei('0901')},{NAME},PL,2025-01-02")
    world.accounts("0901")
    run = world.run("OTC", "2025-07-01", {"0901": 5_000_000})
    pk, user = world.line(run, "0901").pk, world.member_user("0901")
    member, operator = signed_in(user), signed_in("operations")
    with world.at("2025-07-02 08:00"):
        for client, *route in [
            (member, "home"),
            (member, "statement", pk),
            (member, "changes", pk),
            (member, "statement-range"),
            (operator, "fund", "OTC"),
            (operator, "run", run.pk),
            (operator, "members"),
        ]:
            source = get(client, *route).content.decode()
            assert html.escape(NAME) in source and "<b>Żółć" not in source
        assert NAME in pdf_text(get(member, "statement-file", pk, "pdf"))
        assert NAME in pdf_text(get(member, "statement-range", file="pdf"))
        for download in (
            lambda form: get(member, "statement-file", pk, form),
            lambda form: get(member, "statement-range", file=form),
            lambda form: get(operator, "statements", export=form),
            lambda form: get(operator, "run", run.pk, export=form, table=2),
        ):
            assert {cell.data_type for cell in cells(download("xlsx")) if cell.value == NAME} == {"s"}
            assert any(f"'{NAME}" in row for row in csv_rows(download("csv")))
        assert api(user).get(f"/api/v1/statements/{pk}").json()["member_name"] == NAME
        debit = etree.fromstring(get(operator, "batch-file", banking.batch().pk, "pain.008.xml").content)
    assert debit.findtext(".//{*}Dbtr/{*}Nm") == NAME
    assert NAME in world.command("show", "members", "--format", "csv") and NAME in world.command("show", "members")


def readable(response):
    kind = response["Content-Type"]
    if "pdf" in kind:
        return pdf_text(response)
    if "zip" in kind:
        archive = zipfile.ZipFile(io.BytesIO(response.content))
        return " ".join(pdf_text(HttpResponse(archive.read(name))) for name in archive.namelist())
    if "spreadsheet" in kind:
        return " ".join(str(cell.value) for cell in cells(response))
    return re.sub(r'name="(csrfmiddlewaretoken|token)" value="[^"]*"', "", response.content.decode())


def everything(client):
    """All that links lead to from the first page."""
    seen, waiting = {"/"}, ["/"]
    while waiting:
        address = waiting.pop()
        response = client.get(address, follow=True)
        assert response.status_code == 200, address
        yield address, readable(response)
        if "html" in response["Content-Type"]:
            for target in map(html.unescape, re.findall(r'<a [^>]*href="([/?][^"]*)"', response.content.decode())):
                target = address.partition("?")[0] + target if target.startswith("?") else target
                turning = "#holdings" in address and "#holdings" in target  # The days before and after never end.
                if target not in seen and not turning and not re.search("sort=|export=xlsx|^/accounts/", target):
                    seen.add(target)
                    waiting.append(target)


def test_nothing_that_a_member_can_open_reveals_another_even_after_its_default(db, signed_in):
    other, operator = "QQ77", world.user("operations")
    world.members("OTC", "0901", "0903", other)
    world.resolve("OTC", "multiplier", "1.5", since="2025-01-02")
    world.resolve("OTC", "fixed_contribution", 7_654_321, since="2025-07-01", member=other)
    for code, cash in {"0901": 9_000_000, "0903": 9_000_000, other: 8_765_432}.items():
        world.move("OTC", code, "PLN", cash, "2025-06-02 09:00")
    user, exposures = world.member_user("0901"), {"0901": 10_000_000, "0903": 5_000_000}
    world.run("OTC", "2025-07-01", exposures | {other: 23_456_789})
    defaulter = world.membership("OTC", other)
    with world.at("2025-07-02 10:00"):
        opening = {"day": date(2025, 7, 2), "funds": ["OTC"], "reason": f"{other} failed", "by": operator}
        part = world.approve(cases.request_opening(member=defaulter.member, **opening)).parts.get()
        world.approve(cases.LOSS.request(part, by=operator, amount=d(12_000_000), purpose="price", memo=other))
    world.run("OTC", "2025-07-02", exposures)
    assert world.held("OTC", "0901")["PLN"] < 9_000_000

    with world.at("2025-07-08 10:00"):
        report = periodic.prepare(defaulter.fund, date(2025, 1, 1), date(2025, 6, 30))
        world.approve(periodic.propose(report, comment="Fine.", by=world.user("board")), "board")
        opened, system = dict(everything(signed_in(user))), api(user)
        for path in ("statements", "holdings", "obligations", "instructions"):
            opened[path] = json.dumps(system.get(f"/api/v1/{path}").json())
    secrets = re.compile(rf"{other}|Example 0903|23\D?456\D?789|7\D?654\D?321|8\D?765\D?432")
    assert {address: found[0] for address, text in opened.items() if (found := secrets.search(text))} == {}
    assert all(f"/statements/{line.pk}.pdf" in opened for line in Line.objects.filter(membership__code="0901"))
    assert secrets.search(page(signed_in(operator), "statements"))
