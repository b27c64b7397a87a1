"""The manual names only what exists, and its table leaves out no paragraph of any rulebook."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TABLE = ROOT / "docs" / "rulebooks.md"
APPENDIX = "Appendix 1"

# Every paragraph with its subparagraphs, in the order of the table's columns.
BOOKS = {
    "clearing-2016": """
        §1(1-4) §2(1-3) §3(1-2, 1a) §3a(1-3) §4(1-9, 1a) §4a(1-4) §5(1-6) §6(1-5) §7(1-4) §8(1-2) §9(1-6) §10(1-5)
        §11(1-3) §12(1-3) §13(1-2) §14(1-4) §15(1-3) §16 §17 §18(1-2) §19(1-2) §20(1-4) §21(1-4) §22(1-4) §23(1-3)
        §24 §25 §26 §27 §28(1-2) §29 §30""",
    "otc-2018": """
        §1(1-4) §2(1-8) §3(1-2) §4(1-10, 1a) §4a(1-4) §5(1-6) §6(1-4) §7(1-3) §8(1-3) §9(1-5) §10(1-5) §11(1-3)
        §12(1-2) §13(1-4) §14(1-2) §15 §16 §17(1-2) §18(1-2) §19(1-5) §19a(1-5) §20(1-3) §21(1-2) §22 §23 §24
        §25(1-2) §26""",
    "otc-2019": """
        §1(1-4) §2(1-4) §3(1-3) §3a(1-3) §4(1-10, 1a) §4a(1-4) §5(1-6) §6(1-3) §7(1-4) §8(1-3) §9(1-5) §10(1-5)
        §11(1-3) §12(1-2) §13(1-4) §14(1-2) §15(1-6) §16(1-2) §17(1-2) §18(1-2) §19(1-4) §19a(1-5) §20(1-4) §21(1-3)
        §22 §23 §24 §25(1-2) §26""",
    "lending-2022": """
        §1(1-4) §2(1-4) §3(1-3) §3a(1-3) §4(1-10, 1a) §4a(1-4) §5(1-6) §6(1-4) §7(1-4) §8(1-3) §9(1-5) §10(1-2)
        §11(1-3) §12(1-3) §13(1-2) §14(1-4) §15(1-2) §16(1-6) §17(1-2) §18(1-2) §19(1-2) §20(1-4) §21(1-4) §22(1-4)
        §23(1-3) §24 §25 §26 §27(1-2) §28 §29""",
}


def cited(text):
    """Pairs of paragraph and subparagraph. The latter is "" where a paragraph is cited whole."""
    for number, parts in re.findall(r"§(\w+)(?:\(([^)]+)\))?", text):
        for part in parts.split(", "):
            first, _, last = part.partition("-")
            yield from ((number, str(each)) for each in (range(int(first), int(last) + 1) if last else [part]))


def rows():
    lines = (line for line in TABLE.read_text("utf-8").splitlines() if line.startswith("| "))
    cells = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return [row for row in cells if row[0] != "Subject"]


def defined(path):
    body = ast.parse(path.read_text("utf-8")).body if path.is_file() else []
    return {node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(("column", "book"), list(enumerate(BOOKS, start=1)))
def test_the_table_has_every_paragraph_and_no_other(column, book):
    text = " ".join(row[column] for row in rows())
    expected, found = set(cited(BOOKS[book])), set(cited(text))
    whole = {(number, "") for number, _part in expected}
    assert {(number, part) for number, part in expected - found if (number, "") not in found} == set()
    assert found - expected - whole == set()
    assert APPENDIX in text


def test_every_row_names_a_test_or_says_why_not():
    for subject, *paragraphs, how, test in rows():
        assert len(paragraphs) == len(BOOKS), subject
        assert "::" in test or "**No test**" in test or how.startswith(("No part", "**Not done")), subject


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_function_and_test_that_is_named_exists(page):
    named = set(re.findall(r"`([\w/.-]+\.py)::([^`]+)`", prose(page)))
    assert [f"{path}::{name}" for path, name in sorted(named) if name not in defined(ROOT / path)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_resolves(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
