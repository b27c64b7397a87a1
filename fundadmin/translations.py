"""`python -m fundadmin.translations` updates and compiles the Polish catalogue, and lists what is left to translate.

It needs no GNU gettext. Both files are committed, so an installation needs no tools at all.
"""

import ast
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po
from django.utils.translation import templatize

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = (
    "backoffice collateral contributions fundadmin funds oversight participants reports rulebook waterfall".split()
)
PO = ROOT / "fundadmin/locale/pl/LC_MESSAGES/django.po"
MO = PO.with_suffix(".mo")
KEYWORDS = DEFAULT_KEYWORDS | {
    "counted": (1, 2),
    "gettext_lazy": None,
    "gettext_noop": None,
    "ngettext_lazy": (1, 2),
    "pgettext_lazy": ((1, "c"), 2),
}
COMMENT = "# Polish for fundadmin. Model-translated, with the terms of the Polish rulebook; no person has reviewed it."


class Polish(Catalog):
    """A catalogue whose header has no dates, versions or names, so that its files change only with the messages."""

    @property  # type: ignore[misc]
    def mime_headers(self) -> list[tuple[str, str]]:
        return [
            ("Project-Id-Version", "fundadmin"),
            ("Language", "pl"),
            ("Plural-Forms", self.plural_forms),
            ("MIME-Version", "1.0"),
            ("Content-Type", "text/plain; charset=utf-8"),
            ("Content-Transfer-Encoding", "8bit"),
        ]


def templates() -> list[Path]:
    return sorted(path for path in (ROOT / "templates").rglob("*") if path.suffix in (".html", ".txt"))


def marking_calls(code: str) -> str:
    """One on each line, since Babel by itself misses those inside f-strings."""
    calls = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)]
    return "\n".join(ast.unparse(call) for call in calls if ast.unparse(call.func).split(".")[-1] in KEYWORDS)


def sources() -> Iterator[str]:
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            if "migrations" not in path.relative_to(ROOT).parts:
                yield marking_calls(path.read_text("utf-8"))
    for path in templates():
        # Django keeps the template's indentation, which Python's tokenizer would refuse.
        yield "\n".join(line.strip() for line in templatize(path.read_text("utf-8")).splitlines())


def messages() -> set[tuple[str | tuple[str, ...], str]]:
    """Every marked message, or singular and plural, with its context or an empty one."""
    found = set()
    for source in sources():
        for _line, message, _comments, context in extract("python", io.BytesIO(source.encode()), KEYWORDS):
            found.add((message, context or ""))
    return found


def _forms(text: str | Sequence[str] | None) -> tuple[str, ...]:
    return (text or "",) if isinstance(text, str | None) else tuple(text)


def stored() -> Catalog:
    return read_po(io.BytesIO(PO.read_bytes()))


def updated() -> Catalog:
    """The messages of the source, with the translations that the stored catalogue is sure of."""
    old, new = stored(), Polish(locale="pl", header_comment=COMMENT, fuzzy=False)
    for message, context in sorted(messages(), key=lambda each: (_forms(each[0]), each[1])):
        known, blank = old.get(message, context or None), "" if isinstance(message, str) else ("",) * new.num_plurals
        fits = known and not known.fuzzy and known.pluralizable != isinstance(message, str)
        new.add(message, known.string if known and fits else blank, context=context or None).flags.clear()
    return new


def compiled(catalogue: Catalog) -> bytes:
    out = io.BytesIO()
    write_mo(out, catalogue)
    return out.getvalue()


def main() -> None:
    catalogue, out = updated(), io.BytesIO()
    write_po(out, catalogue, width=0, no_location=True)
    PO.write_bytes(out.getvalue().rstrip() + b"\n")
    MO.write_bytes(compiled(catalogue))
    for message in catalogue:
        if not all(_forms(message.string)):
            print(message.id)


if __name__ == "__main__":
    main()
