"""ZIP, gzip and tar: the files inside, within one limit on their unpacked size."""

import gzip
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.columns import clean

ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_GZIP = b"\x1f\x8b"
_UNREAD = {b"7z\xbc\xaf": "7z", b"Rar!\x1a": "RAR", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_DOCUMENT_PARTS = {"[Content_Types].xml", "_rels/.rels", "META-INF/manifest.xml", "mimetype"}
_LITTER = re.compile(r"(?i)(^|/)(__MACOSX/|\._|~\$|\.~lock\.|(\.DS_Store|Thumbs\.db|desktop\.ini)$)")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError)


class _TooLarge(Refusal):
    pass


class File(NamedTuple):
    name: str
    data: bytes


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Only deflate can be unpacked a bounded piece at a time."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _DAMAGE:
        raise Refusal(_("This is not a readable XLSX workbook or ZIP archive. It is damaged or cut short.")) from None
    if any(part.flag_bits & 1 for part in archive.infolist()):
        raise Refusal(_("The archive is protected by a password. Send it without one."))
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in archive.infolist()):
        raise Refusal(_("The archive is compressed in an unusual way. Pack it as an ordinary ZIP."))
    return archive


def unpacked(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """Never more than the size that it declares."""
    with archive.open(part) as stream:
        return stream.read(part.file_size + 1)


def _is_tar(data: bytes) -> bool:
    return data[257:265] in (b"ustar\x0000", b"ustar  \0")


def is_archive(data: bytes) -> bool:
    """A workbook is a ZIP too, but counts as one file."""
    if data.startswith((ZIP, _EMPTY_ZIP)):
        return _DOCUMENT_PARTS.isdisjoint(open_zip(data).namelist())
    return data.startswith((_GZIP, *_UNREAD)) or _is_tar(data)


def _in_order(path: str) -> list[str]:
    """Statement 9 comes before statement 10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split("([0-9]+)", path.casefold())]


class _Unpacker:
    def __init__(self, most: int) -> None:
        self.most = most
        self.size = self.count = 0

    def _allow(self, size: int, count: int = 0) -> None:
        self.size, self.count = self.size + size, self.count + count
        if self.size > self.most:
            limit = self.most // limits.MB
            raise _TooLarge(_("The archive unpacks to more than the limit of {limit} MB."), limit=limit)
        if self.count > limits.ARCHIVE_FILES:
            raise Refusal(_("The archive holds more than the limit of {limit} files."), limit=limits.ARCHIVE_FILES)

    def _zip(self, data: bytes) -> list[File]:
        archive = open_zip(data)
        parts = [part for part in archive.infolist() if not part.filename.endswith(("/", "\\"))]
        self._allow(sum(part.file_size for part in parts), len(parts))
        return [File(part.filename.replace("\\", "/"), unpacked(archive, part)) for part in parts]

    def _gzip(self, file: File) -> list[File]:
        whole = io.BytesIO()
        with gzip.open(io.BytesIO(file.data)) as stream:
            while piece := stream.read(4 * limits.MB):
                self._allow(len(piece))
                whole.write(piece)
        return [File(re.sub(r"(?i)\.gz(ip)?$", "", file.name), whole.getvalue())]

    def _tar(self, data: bytes) -> Iterator[File]:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for part in archive:
                self._allow(part.size, 1)
                if part.isfile() and (stream := archive.extractfile(part)):
                    yield File(part.name.encode(errors="replace").decode(), stream.read())

    def _inside(self, file: File) -> list[File]:
        for signature, name in _UNREAD.items():
            if file.data.startswith(signature):
                raise Refusal(_("This is a {format} archive. Pack it as ZIP or gzip."), format=name)
        try:
            if file.data.startswith(_GZIP):
                return self._gzip(file)
            return list(self._tar(file.data)) if _is_tar(file.data) else self._zip(file.data)
        except _DAMAGE:
            raise Refusal(_("The archive {name} is damaged or cut short."), name=file.name) from None

    def files(self, file: File, depth: int = 0) -> Iterator[File]:
        if not is_archive(file.data):
            yield file
            return
        if depth == limits.ARCHIVE_DEPTH:
            raise Refusal(_("Archives are nested deeper than the limit of {limit}."), limit=limits.ARCHIVE_DEPTH)
        for path, data in sorted(self._inside(file), key=lambda each: _in_order(each.name)):
            if not _LITTER.search(path):
                yield from self.files(File(clean(PurePosixPath(path).name).replace("\0", "")[-255:], data), depth + 1)


def files_in(file: File) -> list[File]:
    """In the order of their names. A file that is no archive gives itself."""
    if found := list(_Unpacker(limits.FILE_BYTES).files(file)):
        return found
    raise Refusal(_("The archive holds no files."))


def is_within(data: bytes, most: int) -> bool:
    """Whether unpacking ends before `most` bytes, be it with the files or with a refusal."""
    try:
        list(_Unpacker(most).files(File("", data)))
    except Refusal as refusal:
        return not isinstance(refusal, _TooLarge)
    return True


def together(files: Sequence[File]) -> File:
    """Files that were sent at once, as one archive. The same files always give the same bytes."""
    if len(files) == 1:
        return files[0]
    packed, ordered = io.BytesIO(), sorted(files, key=lambda file: _in_order(file.name))
    with zipfile.ZipFile(packed, "w") as archive:
        for number, file in enumerate(ordered, 1):
            archive.writestr(zipfile.ZipInfo(f"{number}/{file.name}"), file.data)
    return File(" + ".join(file.name for file in ordered)[:200] + ".zip", packed.getvalue())
