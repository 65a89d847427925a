"""The files of a feed, in a zip or a folder, read row by row with their line numbers.

A national feed has tens of millions of calls, so nothing here holds a whole file.
"""

import csv
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from headshunt.formats.fields import quoted
from headshunt.formats.files import Faults, refuse

MAX_UNPACKED_BYTES = 8 * 2**30
MAX_LINE_LENGTH = 100_000

# Bytes that are not UTF-8 are decoded as these surrogates.
_NOT_TEXT = re.compile("[\x00\udc80-\udcff]")
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Feed:
    def __init__(self, path: Path) -> None:
        self.path, self.faults = path, Faults()
        self.unread: set[str] = set()
        """Files that could not be read to their end, so references into them prove nothing."""
        self._zip: zipfile.ZipFile | None = None
        self._files: dict[str, Callable[[], IO[bytes]]] = {}
        try:
            if path.is_dir():
                self._files = {p.name.lower(): partial(_open, p) for p in sorted(path.iterdir())}
            else:
                self._open_zip()
        except OSError as error:
            refuse(path, f"cannot be read: {error.strerror}")
        except (zipfile.BadZipFile, RuntimeError, ValueError):
            refuse(path, "is neither a zip file nor a folder")

    def close(self) -> None:
        if self._zip:
            self._zip.close()

    def has(self, name: str) -> bool:
        return name in self._files

    def fault(self, name: str, line: int, message: str) -> None:
        self.faults.add(
            f"{self.path / name}, line {line}" if line else str(self.path / name), message
        )

    def rows(
        self, name: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and the cells of these columns. A missing file is a fault."""
        self.unread.add(name)
        if not self.has(name):
            self.fault(name, 0, "is missing, but a feed needs it")
            return
        try:
            with self._files[name]() as file:
                yield from self._rows(name, self._lines(name, file), required, optional)
        except _DAMAGE as error:
            self.fault(name, 0, f"cannot be read: {error}")
        except _Unreadable as error:
            self.fault(name, *error.args)

    def _open_zip(self) -> None:
        self._zip = archive = zipfile.ZipFile(self.path)
        members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
        # People zip the folder as often as its files.
        folders = sorted({path.parent for path in members if path.name.lower() == "trips.txt"})
        if len(folders) > 1 and folders[0].parts:
            refuse(self.path, f"holds several feeds: {', '.join(map(str, folders[:5]))}")
        for path, member in members.items():
            if not folders or path.parent == folders[0]:
                if member.file_size > MAX_UNPACKED_BYTES:
                    limit = f"{MAX_UNPACKED_BYTES // 2**30} GiB"
                    refuse(self.path / path, f"unpacks to more than the limit of {limit}")
                self._files[path.name.lower()] = partial(archive.open, member)

    def _lines(self, name: str, file: IO[bytes]) -> Iterator[str]:
        text = io.TextIOWrapper(file, "utf-8-sig", errors="surrogateescape", newline="")
        for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH), ""), 1):
            if len(line) == MAX_LINE_LENGTH:
                raise _Unreadable(number, f"is over the limit of {MAX_LINE_LENGTH:,} characters")
            if found := _NOT_TEXT.search(line):
                if number == 1 and "\x00" in line:
                    raise _Unreadable(1, "looks like UTF-16, but GTFS must be saved as UTF-8")
                byte = ord(found[0]) & 0xFF
                cause = f"the byte 0x{byte:02X}, which is not UTF-8" if byte else "a NUL byte"
                self.fault(name, number, f"has {cause}; GTFS must be saved as UTF-8 text")
                line = _NOT_TEXT.sub("\N{REPLACEMENT CHARACTER}", line)
            yield line

    def _rows(
        self, name: str, lines: Iterator[str], required: Sequence[str], optional: Sequence[str]
    ) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, skipinitialspace=True, strict=True)
        places: list[int] = []
        width = ended = 0
        try:
            for row in reader:
                line, ended = ended + 1, reader.line_num
                if not "".join(row).strip():
                    continue
                if not places:
                    places, width = _columns(line, row, required, optional), len(row)
                    continue
                if "".join(row[width:]).strip():
                    self.fault(name, line, f"has {len(row)} cells, but the header has {width}")
                row[width:] = []
                row += [""] * (width + 1 - len(row))
                yield line, [row[place].strip() for place in places]
        except csv.Error as error:
            raise _Unreadable(ended + 1, f"has a misplaced or unclosed quote ({error})") from None
        self.unread.discard(name)


class _Unreadable(Exception):
    """The line at which a file stops making sense, and why."""


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _columns(
    line: int, row: list[str], required: Sequence[str], optional: Sequence[str]
) -> list[int]:
    """Where each column is. One that is absent is just past the header, where rows are blank."""
    header = [cell.strip().lower() for cell in row]
    if missing := [column for column in required if column not in header]:
        found = quoted(",".join(row))
        raise _Unreadable(line, f"lacks the column {', '.join(missing)} between commas in {found}")
    for column in (*required, *optional):
        if header.count(column) > 1:
            raise _Unreadable(line, f"has the column {column} twice")
    return [header.index(c) if c in header else len(header) for c in (*required, *optional)]
