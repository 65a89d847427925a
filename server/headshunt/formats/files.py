"""Reads text as people save it, and writes files whole or not at all."""

import codecs
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from headshunt_client.errors import Fault, InvalidInput

MAX_BYTES = 256 * 2**20
MAX_FAULTS = 200

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FENCE = re.compile(r"(\s*)```\w* *(?=[\r\n])")
_LATIN = ("windows-1252", "windows-1250", "windows-1254", "windows-1257")
_LIKELY = ("windows-1252", "windows-1250", "windows-1251")
_PUNCTUATION = "\xa0\xb0\u2013\u2014\u2018\u2019\u201c\u201d\u20ac"


def refuse(place: object, message: str) -> NoReturn:
    raise InvalidInput([Fault(str(place), message)])


class Faults:
    """Collects what is wrong with a file, so that it can all be told at once."""

    def __init__(self) -> None:
        self.found: list[Fault] = []

    def add(self, place: str, message: str) -> None:
        self.found.append(Fault(place, message))
        if len(self.found) >= MAX_FAULTS:
            self.found.append(Fault("", f"stopped after {MAX_FAULTS} faults"))
            self.finish()

    def finish(self) -> None:
        if self.found:
            raise InvalidInput(self.found)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        refuse(path, f"cannot be read: {error.strerror}")
    if len(data) > MAX_BYTES:
        refuse(path, f"is over the limit of {MAX_BYTES // 2**20} MiB")
    return data


def read_json(path: Path, as_object: Callable[[list[tuple[str, Any]]], object]) -> Any:
    """`as_object` is handed each object's pairs, so that it sees a key that is given twice."""
    text = read_text(path)
    if not text.strip():
        refuse(path, "is empty")
    try:
        return json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        refuse(f"{path}, line {error.lineno}, column {error.colno}", f"is not JSON: {error.msg}")
    except RecursionError:
        refuse(path, "is nested too deeply")
    except ValueError:
        refuse(path, "holds a number with too many digits")


def read_text(path: Path, code_page: str | None = None, remedy: str = "") -> str:
    """The text of a file in any Unicode encoding, or else in `code_page`.

    No file says which code page it is in. Without one, text is taken only if it reads the same
    in each of Windows' Latin code pages.
    """
    return _unfenced(_decoded(path, code_page, remedy))


def _unfenced(text: str) -> str:
    """Without the Markdown code fence that it was copied with. Lines keep their numbers."""
    found = _FENCE.match(text)
    if found is None:
        return text
    inside = text[found.end() :].rstrip()
    return found[1] + inside.removesuffix("```") if inside.endswith(("\n```", "\r```")) else text


def _decoded(path: Path, code_page: str | None, remedy: str) -> str:
    data = read_bytes(path)
    marked = _unicode_encoding(data)
    encodings = [marked] if marked else ["utf-8", *filter(None, [code_page])]
    for encoding in encodings:
        try:
            return data.decode(encoding).lstrip("\ufeff")
        except UnicodeError as error:
            start = getattr(error, "start", 0)
    if marked or code_page:
        line = data.count(b"\n", 0, start) + 1
        refuse(f"{path}, line {line}", f"is not {encodings[-1]} text; save the file as UTF-8")
    for word in re.finditer(rb"[A-Za-z\x80-\xff]+", data):
        if not word[0].isascii() and not _is_plain_latin(word[0]):
            line = data.count(b"\n", 0, word.start()) + 1
            readings = {word[0][:30].decode(page, "replace"): page for page in _LIKELY[::-1]}
            shown = " or ".join(f"{text!r} in {page}" for text, page in reversed(readings.items()))
            refuse(
                f"{path}, line {line}",
                f"is not UTF-8, and could read {shown}; save the file as UTF-8{remedy}",
            )
    return data.decode(_LATIN[0])


def _is_plain_latin(word: bytes) -> bool:
    text, *others = {word.decode(page, "replace") for page in _LATIN}
    letters = [each for each in text if each not in _PUNCTUATION]
    # A pair of bytes that is valid UTF-8 points to a file in two encodings.
    is_word = all(map(str.isalpha, letters)) and not re.search(rb"[\xc0-\xff][\x80-\xbf]", word)
    return not others and is_word and (not letters or any(map(str.isascii, letters)))


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each Latin letter.
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def write_atomically(path: Path, data: bytes) -> None:
    """Leaves either the old file or the whole new one, whenever the process is killed."""
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device such as /dev/stdout must be written to, not replaced.
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{os.urandom(8).hex()}.part")
        try:
            draft.write_bytes(data)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        refuse(path, f"cannot be written: {error.strerror}")
