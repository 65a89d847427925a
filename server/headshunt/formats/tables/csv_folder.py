"""Tables as the CSV files of one folder."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from headshunt.formats.files import MAX_BYTES, read_text, refuse, write_atomically
from headshunt.formats.tables.grid import (
    MAX_CELLS,
    MOST_TITLE_ROWS,
    Grid,
    Row,
    Sheet,
    Source,
    find_header,
)
from headshunt.formats.typesetting import as_text
from headshunt_client.errors import InvalidInput

_TABLES = (".csv", ".tsv")
_DELIMITERS = ",;\t|"


def sources(folder: Path) -> list[Source]:
    return [
        Source(path.stem, str(path), partial(_load, path), path.suffix.lower() in _TABLES)
        for path in _files(folder)
    ]


def write(sheets: list[Sheet], folder: Path) -> None:
    names = {f"{sheet.name}.csv" for sheet in sheets}
    for path in _files(folder) if folder.is_dir() else []:
        if path.suffix.lower() in _TABLES and path.name not in names:
            refuse(path, "would be taken for one of the new tables; use an empty folder")

    for sheet in sheets:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(heading.name for heading in sheet.headings)
        writer.writerows(
            [as_text(value, sheet.shows_seconds) for value in row] for row in sheet.rows
        )
        # Without the byte-order mark, Excel reads UTF-8 as the local code page.
        write_atomically(folder / f"{sheet.name}.csv", text.getvalue().encode("utf-8-sig"))


def _files(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        refuse(folder, f"cannot be read: {error.strerror}")
    return [path for path in paths if not path.is_dir() and not path.name.startswith((".", "~$"))]


def _load(path: Path, known: Collection[str], code_page: str | None) -> Grid:
    if path.suffix.lower() not in (*_TABLES, ".txt"):
        refuse(path, "is named like a table but is not a CSV file; save it as one")
    remedy = ", or add the setting 'encoding' with its code page"
    text = read_text(path, code_page, remedy).removesuffix("\x1a")
    if not text.strip():
        refuse(path, "is empty, without even a header; delete it if there are no such rows")
    csv.field_size_limit(MAX_BYTES)
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(path, text, delimiter, known))
    if sum(map(text.count, (delimiter, "\n"))) > 5 * MAX_CELLS:
        refuse(path, f"is over the limit of {5 * MAX_CELLS:,} cells, filled or not")
    try:
        rows = list(_rows(path, text, delimiter))
    except InvalidInput:
        padding = rf'" +(?=[{re.escape(delimiter)}\r\n]|$)'
        rows = list(_rows(path, re.sub(padding, '"', text), delimiter))
    return Grid(rows, _decimal_mark(rows, delimiter))


def _rows(path: Path, text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if any(cell.strip() for cell in row):
                yield number, {i: cell.strip() for i, cell in enumerate(row, 1) if cell.strip()}
    except csv.Error as error:
        refuse(f"{path}, row {number + 1}", f"has a misplaced or unclosed quote ({error})")


def _fit(path: Path, text: str, delimiter: str, known: Collection[str]) -> tuple[int, int]:
    """How well a delimiter splits the header: the names it finds, then the fewest stray cells."""
    rows: list[Row] = []
    with suppress(InvalidInput):
        rows.extend(islice(_rows(path, text[:200_000], delimiter, False), MOST_TITLE_ROWS + 1))
    if not rows:
        return 0, 0
    score, index = find_header(rows, known)
    if not score:
        return 0, max(len(cells) for _, cells in rows)
    return score, -sum(len(cells.keys() - rows[index][1].keys()) for _, cells in rows[index:])


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    """A point between commas; otherwise a comma, if every number that leaves no doubt has one."""
    if delimiter == ",":
        return "."
    number = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")
    numbers = (number.fullmatch(str(cell)) for _, cells in rows for cell in cells.values())
    return "," if {found[1] for found in numbers if found} == {","} else None
