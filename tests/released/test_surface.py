"""A program written against any release keeps working."""

from pathlib import Path

import pytest

from tests.released import surface
from tests.released.breaks import accepts, breaks

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("released-*.txt"))
MEND = "Keep these working. A moved or replaced name goes in fundadmin/released/table.py."


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_still_works(release):
    if found := breaks(surface.read(release.read_text("utf-8"))):
        pytest.fail("\n".join([MEND, *found]), pytrace=False)


def test_a_release_is_recorded_and_todays_code_could_be():
    today = surface.today()
    assert RELEASES and surface.read(surface.written(today)) == today
    assert breaks(today) == []


def test_each_kind_of_break_is_reported():
    released = """\
api GET /api/v1/holdings: 200.items[].colour; query.fund
approvals by name: posting; wish
choices contributions.Instruction.state: done; lost
command update: --fast; --through=
file fx: rate; spread
model funds.Fund: code; colour
names backoffice.approvals: approve(request); count_waiting(user); refuse()
names backoffice.approvals:Approvable: name; pending; urgent
names backoffice.wishes:
required file fx: currency; date
route home: /start/
route start: /
"""
    assert breaks(surface.read(released)) == [
        "api GET /api/v1/holdings: 200.items[].colour is gone",
        "approvals by name: wish is gone",
        "choices contributions.Instruction.state: lost is gone",
        "command update: --fast is gone",
        "file fx: spread is gone",
        "model funds.Fund: colour is gone",
        "backoffice.approvals: approve(request) has become approve(request, *, by)",
        "backoffice.approvals: refuse is gone",
        "backoffice.approvals:Approvable: pending has become a method",
        "backoffice.approvals:Approvable: urgent is gone",
        "backoffice.wishes: is gone (No module named 'backoffice.wishes')",
        "file fx: rate is now required",
        "route home: /start/ is gone",
        "route start: is gone",
    ]


@pytest.mark.parametrize(
    ("released", "now", "fits"),
    [
        ("(a, b)", "(a, b=, c=, *, d=)", True),
        ("(a, /, *, b, c)", "(x, c, *, b)", True),
        ("(*, a, **rest)", "(**values)", True),
        ("(self, a)", "(obligation, a)", True),
        ("(a, b)", "(b, a)", False),
        ("(a, b)", "(a, c)", False),
        ("(a, b)", "(a, *, b)", False),
        ("(a, b)", "(a, b, /)", False),
        ("(a, b=)", "(a, b)", False),
        ("(a)", "(a, *, b)", False),
        ("(a, *, b=)", "(a)", False),
        ("(a, **rest)", "(a)", False),
        ("(a, *rest)", "(a, b=, *rest)", False),
    ],
)
def test_parameters_may_only_grow(released, now, fits):
    assert accepts(now, released) is fits
