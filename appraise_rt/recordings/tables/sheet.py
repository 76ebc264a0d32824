"""The rows of a table, in whichever way it was saved."""

import codecs
import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from appraise_rt.errors import InputError
from appraise_rt.recordings.hints import OnNote, ignore_note
from appraise_rt.recordings.tables.workbooks import as_csv, is_typed_table
from appraise_rt.recordings.unpacking import Scratch, is_packed, unpack

MAX_BYTES = 16 << 30  # a month of three waves at 125 Hz is about 12 GiB
MAX_LINE = 100_000  # characters
MAX_TITLE_ROWS = 200
DELIMITERS = ",;\t|"
LEGACY_ENCODING = "cp1252"  # what Excel writes in western Europe and the Americas

_SCAN_BYTES = 1 << 20
_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
# Spaces of every kind, stray byte-order marks, the end-of-file mark of DOS, and single quotes,
# which are how spreadsheets mark text and how PhysioNet's tools quote it.
_PADDING = " \t\r\n\x00\x1a'\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"
_TOTALS = frozenset({"total", "totals", "total:", "grand total", "sum", "average", "mean"})

Line = tuple[int, list[str]]  # a row's line number in the file, and its trimmed cells


@dataclass(frozen=True, slots=True)
class Sheet:
    path: Path  # as the user gave it
    file: Path  # the text, which may have been unpacked or converted from that
    encoding: str
    delimiter: str
    header: tuple[str, ...] = ()
    header_line: int = 0
    scratch: Scratch | None = None  # keeps such a file for as long as the sheet is in use

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, row {line}: {problem}")

    def rows(self, on_note: OnNote = ignore_note) -> Iterator[Line]:
        """The rows of data under the header, each as wide as it."""
        width, header = len(self.header), list(self.header)
        warned = False
        for line, cells in self.records():
            if line <= self.header_line or not any(cells) or cells[:width] == header:
                continue
            if cells[0].startswith("#") and (cells[0].startswith("# ") or not any(cells[1:])):
                continue
            if cells[0].lower() in _TOTALS:
                on_note(f"row {line} ({cells[0]}) is taken for a summary, and left out.")
                continue
            if len(cells) < width:
                if not warned:
                    on_note(
                        f"row {line} is shorter than the header; its last cells count as empty."
                    )
                warned = True
                cells += [""] * (width - len(cells))
            elif any(cells[width:]):
                raise self.error(
                    line,
                    f"it has {len(cells)} cells, and the header has {width}. Quote any cell that "
                    f"holds {self.delimiter!r}, such as a number with a decimal comma.",
                )
            yield line, cells

    def records(self) -> Iterator[Line]:
        """Every row of the file, from the first."""
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and any(map(self._holds_rows, cells)):
                    raise csv.Error
                yield line, [cell.strip(_PADDING) for cell in cells]
                line = reader.line_num + 1
        except csv.Error:
            raise self.error(line, 'a quote (") is not closed. Close or remove it.') from None

    def _holds_rows(self, cell: str) -> bool:
        """A cell may hold line breaks, but one that holds whole rows has lost its closing quote."""
        width = len(self.header)
        rest = cell.splitlines()[1:]
        return width > 0 and any(part.count(self.delimiter) >= width - 1 for part in rest)

    def _lines(self) -> Iterator[str]:
        with self.file.open(encoding=self.encoding, errors="replace") as file:
            for line in itertools.count(1):
                text = file.readline(MAX_LINE + 1)
                if len(text) > MAX_LINE:
                    raise self.error(
                        line, f"it is over the limit of {MAX_LINE:,} characters. Is this a table?"
                    )
                if not text:
                    return
                yield text


def open_sheet(
    path: Path,
    is_header: Callable[[list[str]], bool],
    needs: str,
    encoding: str | None = None,
    on_note: OnNote = ignore_note,
) -> Sheet:
    """Find the encoding, the delimiter and the header. `needs` says what a header must name."""
    _check_file(path)
    scratch = Scratch() if is_packed(path) or is_typed_table(path) else None
    candidates, found = [], {}
    for name, file in _texts(path, scratch).items():
        known = (
            "utf-8"
            if file.parent == getattr(scratch, "folder", None)
            else _encoding(file, encoding)
        )
        tried = [
            Sheet(path, file, known or LEGACY_ENCODING, d, scratch=scratch) for d in DELIMITERS
        ]
        candidates += tried
        if headed := [sheet for each in tried if (sheet := _with_header(each, is_header))]:
            found[name] = min(headed, key=lambda sheet: (sheet.header_line, -len(sheet.header)))
            if known is None:
                on_note("not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    if not found:
        raise InputError(f"{path}: no row names {needs}. {_likeliest_header(candidates)}")
    if len(found) > 1:
        raise InputError(
            f"{path}: the worksheets {', '.join(map(repr, found))} each name {needs}. "
            "Put their rows on one worksheet, hide all but one, or save each as a file."
        )
    return found.popitem()[1]


def _texts(path: Path, scratch: Scratch | None) -> dict[str, Path]:
    """The file as text: itself, what it unpacks to, or its worksheets by name."""
    if scratch is None:
        return {"": path}
    inner = unpack(path, scratch)
    if inner.is_dir():
        raise InputError(f"{path} holds several files, or none. Unpack it, and give the table.")
    return as_csv(inner, scratch.folder, path) if is_typed_table(inner) else {"": inner}


def _encoding(file: Path, given: str | None) -> str | None:
    return _marked_encoding(file) or given or ("utf-8" if _is_utf8(file) else None)


def _with_header(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Sheet | None:
    for line, cells in _top(sheet):
        while cells and not cells[-1]:
            cells.pop()
        if is_header(cells):
            return replace(sheet, header=tuple(cells), header_line=line)
    return None


def _top(sheet: Sheet) -> Iterator[Line]:
    return itertools.islice(sheet.records(), MAX_TITLE_ROWS)


def _likeliest_header(candidates: list[Sheet]) -> str:
    rows = (row for sheet in candidates for row in _top(sheet))
    line, cells = max(rows, key=lambda row: sum(map(bool, row[1])), default=(1, []))
    shown = ", ".join(repr(cell[:30]) for cell in cells[:20])
    return f"Row {line} has: {shown or 'nothing'}."


def _check_file(path: Path) -> None:
    if not path.is_file():
        cause = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty. Check that it was saved or copied in full.")
    if size > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES >> 30} GiB. Split it by case.")


def _marked_encoding(path: Path) -> str | None:
    """The encoding that the first bytes give away."""
    with path.open("rb") as file:
        head = file.read(256)
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    if re.match(rb"([^\0]\0){4}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", head) else None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while chunk := file.read(_SCAN_BYTES):
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                return False
            if b"\n" not in chunk and b"\r" not in chunk:
                break  # the end, or a line that will be refused: do not read on through it
    return True
