from collections import Counter
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.formats import plainly
from backoffice.intake import archives, decoding, kinds, limits, loading
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Kind
from backoffice.jobs import silent

MARKS = {"point": ".", "comma": ","}
SHOW_PROGRESS_FROM = limits.MB


class Command(commands.Command):
    help = "Loads files or archives ([KIND] FILE...), or each file named KIND.* in a FOLDER. All or nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("what", metavar="KIND|ARCHIVE|FOLDER", help=", ".join(kind.name for kind in kinds.every()))
        parser.add_argument("file", metavar="FILE", nargs="?")
        parser.add_argument("more", metavar="FILE", nargs="*", default=[], help="further files, which load with it")
        parser.add_argument("--dry-run", action="store_true", help="check and report, but store nothing")
        parser.add_argument("--decimal", choices=MARKS, help="the decimal mark, where the file cannot tell")
        parser.add_argument("--dates", choices=["dmy", "mdy"], default="", help="the order in dates with slashes")
        parser.add_argument("--encoding", choices=decoding.ENCODINGS, default="")
        parser.add_argument("--sheet", default="", help="which sheet of a workbook")
        parser.add_argument("--again", action="store_true", help="load a file that was loaded before, to go back to it")
        self.add_format(parser)

    def handle(self, *args: Any, what: str, file: str | None, dry_run: bool, **options: Any) -> None:
        stated = Options(
            MARKS.get(options["decimal"], ""), options["dates"], options["encoding"], options["sheet"], options["again"]
        )
        files = self._files(what, [file, *options["more"]] if file else [])
        sources = [loading.Source(kind, path.name, _read(path), stated) for kind, path in files]
        large = sum(len(source.data) for source in sources) > SHOW_PROGRESS_FROM
        loading.load(sources, by=None, dry_run=dry_run, progress=self.progress if large else silent)
        sources = sorted((file for source in sources for file in source.files), key=lambda file: file.kind.order)
        for source in sources:
            for level, messages in (("note", source.report.notes), ("warning", source.report.warnings)):
                for message in messages:
                    self.tell(f"{source.name}: {level}: {plainly(message)}")
        if dry_run:
            self.tell("Dry run: nothing was stored.")
        if dry_run and (kind := sources[0].kind).listing and all(each.kind is kind for each in sources):
            self.table(kind.header, [row for each in sources for row in kind.listing(each.content)], options["format"])
            return
        counts = ("rows", "added", "changed", "unchanged")
        rows = [[each.kind.name, each.name, *(getattr(each.report, name) for name in counts)] for each in sources]
        self.table(["kind", "file", *counts], rows, options["format"])

    def _files(self, what: str, others: list[str]) -> list[tuple[Kind, Path]]:
        first = Path(what)
        if others and (kinds.find(what) or what == kinds.ANY.name or not first.is_file()):
            return [(kinds.named(what), Path(each)) for each in others]
        if others or (first.is_file() and archives.is_archive(_read(first))):
            return [(kinds.ANY, Path(each)) for each in (what, *others)]
        return self._folder(first)

    def _folder(self, folder: Path) -> list[tuple[Kind, Path]]:
        if not folder.is_dir():
            raise Refusal(
                f"{folder} is not a folder or an archive. To load one file, give its kind, or “any”, and then the file."
            )
        files = []
        for path in sorted(folder.iterdir()):
            stem, dot, _rest = path.name.partition(".")
            if dot and path.is_file() and (kind := kinds.find(stem)) and not path.name.endswith(("~", ".bak", ".tmp")):
                files.append((kind, path))
            else:
                self.tell(f"Skipped {path.name}: it is not named after a kind of file.")
        if not files:
            raise Refusal(f"{folder} has no file named after a kind, such as stress.csv.")
        for name, count in Counter(kind.name for kind, _path in files).items():
            if count > 1:
                self.tell(f"{count} files are of the kind {name}; they load in the order of their names.")
        return sorted(files, key=lambda pair: pair[0].order)


def _read(path: Path) -> bytes:
    try:
        limits.check_size(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.") from None
