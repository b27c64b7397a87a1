"""`make mutate` is not run with the other tests, so these keep its tables in step with the code."""

import ast
import re

import pytest

from tests.mutation.mutants import SETTINGS
from tests.mutation.rulebooks import RULEBOOKS
from tests.mutation.scratch import ROOT
from tests.mutation.tables import TABLES
from tests.test_docs import defined, rows

every_break = pytest.mark.parametrize(
    "each", [each for table in TABLES.values() for each in table], ids=lambda each: each.rule
)


@every_break
def test_the_text_occurs_exactly_once_and_its_replacement_changes_the_code(each):
    source = (ROOT / each.path).read_text("utf-8")
    assert source.count(each.text) == 1
    assert ast.dump(ast.parse(each.applied_to(source))) != ast.dump(ast.parse(source))


@every_break
def test_the_named_test_exists(each):
    path, name = each.test.partition("[")[0].split("::")
    assert name in defined(ROOT / path)


def test_every_row_of_the_rulebooks_that_names_a_test_has_a_break_for_one_of_its_tests():
    named = [(subject, re.findall(r"`([^`]+::[^`]+)`", tests)) for subject, *_cells, tests in rows()]
    assert sorted({each.rule for each in RULEBOOKS}) == sorted(subject for subject, tests in named if tests)
    assert [each.rule for each in RULEBOOKS if each.test.partition("[")[0] not in dict(named)[each.rule]] == []


def test_the_mutated_modules_and_their_tests_exist():
    assert [path for pair in SETTINGS["modules"].items() for path in pair if not (ROOT / path).is_file()] == []
