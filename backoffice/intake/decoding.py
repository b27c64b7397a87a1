"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs

from django.utils.translation import gettext as _

from backoffice.errors import Refusal

ENCODINGS = {"utf-8": "UTF-8", "utf-16": "UTF-16", "cp1250": "Windows-1250", "iso-8859-2": "ISO-8859-2"}

# The two Polish code pages differ in ą, ś and ź, and only Windows uses 0x80 to 0x9F.
_ONLY_WINDOWS = bytes([*range(0x80, 0xA0), 0xB9, 0xA5])
_ONLY_ISO = bytes([0xB1, 0xA1, 0xB6, 0xA6, 0xBC, 0xAC])
_ASCII = bytes(range(0x80))
_CHUNK = 2**22


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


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
    high = data.translate(None, _ASCII)
    windows, iso = (any(byte in high for byte in only) for only in (_ONLY_WINDOWS, _ONLY_ISO))
    if (windows and iso) or any(letter.encode() in high for letter in "łżóęśąńć"):
        raise Refusal(_("The file mixes encodings, or its encoding is unclear. State it (--encoding)."))
    return "iso-8859-2" if iso else "cp1250"


def to_utf8(data: bytes, stated: str = "") -> tuple[bytes, str]:
    """The text, and the name of the encoding that it came in."""
    encoding = detect(data) if stated in ("", "utf-16") else stated
    if encoding != "utf-8" or stated:
        try:
            decoder = codecs.getincrementaldecoder(encoding)()
            chunks = [decoder.decode(data[start : start + _CHUNK]).encode() for start in range(0, len(data), _CHUNK)]
            data = b"".join([*chunks, decoder.decode(b"", final=True).encode()])
        except UnicodeError:
            name = ENCODINGS.get(encoding, encoding)
            raise Refusal(_("The file is not readable as {encoding} text."), encoding=name) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.endswith((b"\x1a", b"\0")):
        data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise Refusal(_("This is not a text file or an XLSX workbook."))
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, ENCODINGS.get(encoding, encoding.upper())
