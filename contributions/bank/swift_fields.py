"""The fields of a SWIFT message, as banks write them into files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import decoding, limits
from backoffice.intake.columns import excerpt

END = "-"
_TAG = re.compile(r" *:([0-9]{2}[A-Z]?|NS):")
_CLOSING = re.compile(r" *(-|-?\}.*|- *\{.*) *")
_NEVER_TEXT = re.compile(r"6[0-5][FM]?|86|90[CD]|NS")
"""A wrapped time can begin a line with a colon and up to 59."""


@dataclass
class Field:
    tag: str
    row: int
    lines: list[str] = field(default_factory=list)

    @property
    def first(self) -> str:
        return self.lines[0].strip()

    def refusal(self, cause: str) -> Refusal:
        line = excerpt(f":{self.tag}:{self.lines[0]}")
        return Refusal(_("Line {row}, “{line}”: {cause}"), row=str(self.row), line=line, cause=cause)


def _lines(data: bytes, encoding: str) -> list[tuple[int, str]]:
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f\ufeff]", "", decoding.to_utf8(data, encoding)[0].decode())
    if "@@:25" in text:
        text = text.replace("@@", "\n")
    found = []
    for row, line in enumerate(text.split("\n"), 1):
        before, opens, after = line.rpartition("{4:")
        found += [(row, END), (row, after)] if opens and before[:1] in "{-}" else [(row, line)]
    return [(row, line) for row, line in found if line.strip(" \t")]


def _begins_message(lines: list[tuple[int, str]], index: int) -> bool:
    tags = [found[1] if (found := _TAG.match(line)) else "" for _row, line in lines[index : index + 3]]
    return tags[:1] == ["20"] and (tags[1:2] in (["25"], ["25P"]) or tags[1:] in (["21", "25"], ["NS", "25"]))


def _text_goes_on(lines: list[tuple[int, str]], index: int) -> bool:
    """Whether a lone dash is only a wrapped piece of an entry's text."""
    for ahead in range(index + 1, min(index + 12, len(lines))):
        if _begins_message(lines, ahead):
            break
        if (tag := _TAG.match(lines[ahead][1])) and _NEVER_TEXT.fullmatch(tag[1]):
            return True
    return False


def read(data: bytes, encoding: str = "") -> Iterator[Field]:
    """In order, with `END` where a message's end is marked. Whatever stands between messages is passed over."""
    lines, current = _lines(data, encoding), None
    for index, (row, line) in enumerate(lines):
        in_text = current is not None and current.tag in ("61", "86", "NS")
        tag = _TAG.match(line)
        if tag and (not in_text or _NEVER_TEXT.fullmatch(tag[1]) or _begins_message(lines, index)):
            following = Field(tag[1], row, [line[tag.end() :]])
        elif _CLOSING.fullmatch(line) and not (in_text and _text_goes_on(lines, index)):
            following = Field(END, row, [""])
        else:
            if current:
                current.lines.append(line)
            continue
        if current:
            yield current
        current = following
    if current:
        yield current
