"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import io
import re
from collections.abc import Iterator

import numpy as np
from django.utils.translation import gettext as _

from backoffice.errors import Refusal

ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1250": "Windows-1250",
    "iso-8859-2": "ISO-8859-2",
    "cp852": "IBM 852",
}

# The two Polish code pages differ in ą, ś and ź, and only Windows uses 0x80 to 0x9F.
_ONLY_WINDOWS = bytes([*range(0x80, 0xA0), 0xB9, 0xA5])
_ONLY_ISO = bytes([0xB1, 0xA1, 0xB6, 0xA6, 0xBC, 0xAC])
# Neither code page would give these: a word in another script, or a letter or dash in UTF-8.
_FOREIGN = re.compile(rb"[\xa1-\xff]{5}")
_UTF8 = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]|\xef\xbb\xbf")
_POLISH = "ąćęłńóśźżĄĆĘŁŃÓŚŹŻ"
_CHUNK = 2**18
"""Small enough to stay in the processor's cache."""


def _chunks(data: bytes, overlap: int = 0) -> Iterator[bytes]:
    return (data[start : start + _CHUNK + overlap] for start in range(0, len(data), _CHUNK))


def _is_utf8(data: bytes) -> bool:
    try:
        for _text in codecs.iterdecode(_chunks(data), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _beyond_ascii(data: bytes) -> bytes:
    """Each run of bytes that are not ASCII, with the byte that ends it."""
    runs = []
    for chunk in _chunks(data):
        codes = np.frombuffer(chunk, np.uint8)
        high = codes >= 0x80
        runs.append(codes[high | np.append(True, high[:-1])].tobytes())
    return b"".join(runs)


def _has_lone_return(data: bytes) -> bool:
    parts = (np.frombuffer(chunk, np.uint8) for chunk in _chunks(data, overlap=1))
    return data.endswith(b"\r") or any(((codes[:-1] == 13) & (codes[1:] != 10)).any() for codes in parts)


def count_lines(data: bytes) -> int:
    return sum(int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10)) for chunk in _chunks(data))


def _fits_852_best(data: bytes) -> bool:
    """Polish banks still write this DOS code page. It gives more Polish letters, in the case of the word around them."""
    words = re.findall(rb"[A-Za-z]{0,2}[\x80-\xff][A-Za-z\x80-\xff]{0,30}", data[:_CHUNK])[:2000]

    def score(encoding: str) -> int:
        read = (word.decode(encoding, "replace") for word in words)
        return sum(sum(map(_POLISH.__contains__, word)) * (1 + (word.isupper() or word[1:].islower())) for word in read)

    high = bytes(byte for word in words for byte in word if 127 < byte < 255)
    polish = sum(map(_POLISH.encode("cp852").__contains__, high))
    # Its Ó, Ń and ń are other languages' à, ã and ä, so those alone show nothing.
    if polish < 0.9 * len(high) or not high.strip(b"\xe0\xe3\xe4"):
        return False
    return score("cp852") > max(score("cp1250"), score("iso-8859-2"))


def detect(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:2000]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii() or _is_utf8(data):
        return "utf-8"
    high = _beyond_ascii(data)
    if not _UTF8.search(high) and _fits_852_best(data):
        return "cp852"
    windows, iso = (any(byte in high for byte in only) for only in (_ONLY_WINDOWS, _ONLY_ISO))
    if (windows and iso) or _UTF8.search(high) or _FOREIGN.search(high):
        raise Refusal(_("The file mixes encodings, or its encoding is unclear. State it (--encoding)."))
    return "iso-8859-2" if iso else "cp1250"


def _recode(data: bytes, encoding: str) -> bytes:
    recoded = io.BytesIO()
    try:
        recoded.writelines(text.encode() for text in codecs.iterdecode(_chunks(data), encoding))
    except UnicodeError:
        name = ENCODINGS.get(encoding, encoding)
        raise Refusal(_("The file is not readable as {encoding} text."), encoding=name) from None
    return recoded.getvalue()


def to_utf8(data: bytes, stated: str = "") -> tuple[bytes, str]:
    """The text, and the name of the encoding that it came in."""
    encoding = detect(data) if stated in ("", "utf-16") else stated
    if encoding != "utf-8" or stated:
        data = _recode(data, encoding)
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise Refusal(_("This is not a text file, a workbook or an archive."))
    if b"\r" in data and _has_lone_return(data):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, ENCODINGS.get(encoding, encoding.upper())
