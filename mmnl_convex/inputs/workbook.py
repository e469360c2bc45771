"""The rows of an xlsx workbook's sheet."""

from __future__ import annotations

import io
import logging
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ..errors import InputError
from .cells import Cell, Percentage, as_cell, says_per_cent
from .header import HEAD_ROWS, Recogniser, find_header
from .number_formats import MAY_BE_VAST, Span, percent_styles, time_spans
from .numbers import MERGED, is_missing

MAX_UNPACKED_BYTES = 2**30
MAX_SHEET_CELLS = 50_000_000

_DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    KeyError,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_MAY_BE_VALUELESS = re.compile(rb"""[<:]f[\s>/]|=\s*["']e["']|\x00""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")

log = logging.getLogger(__name__)


def is_workbook(data: bytes, name: str) -> bool:
    """Whether `data` is a zip archive, as an xlsx file is, whatever its suffix."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls workbook or has a password; save it as plain xlsx or CSV"
        )
    return data.startswith(b"PK\x03\x04")


def sheet_rows(
    data: bytes, name: str, sheet: str | None, recognise: Recogniser
) -> tuple[str, Iterator[list[Cell]]]:
    """The name and rows of `sheet`, or of the one visible sheet that holds the table."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**20:g} MiB"
            )
        if "mimetype" in archive.namelist() and b"opendocument" in archive.read("mimetype"):
            raise InputError(f"{name} is an OpenDocument file; save it as xlsx or CSV")
        parts = _sheet_parts(archive)
        stale = bool(_NEVER_CALCULATED.search(archive.read("xl/workbook.xml")))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        styles = time_spans(archive), percent_styles(archive)
        grids = {
            title: _grid(book, title, archive.read(parts[title]), name, stale, *styles)
            for title in _candidates(book, name, sheet)
        }
    except InputError:
        raise
    except BaseException as error:
        # A panic in Calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{name} is damaged or is not an xlsx workbook ({error})") from None
    known = {}
    for title, grid in grids.items():
        header = find_header([list(map(as_cell, row)) for row in grid[:HEAD_ROWS]], recognise)
        known[title] = header.known if header else -1
    best = max(known, key=known.__getitem__)
    # A second scenario need not have all the optional columns of the first.
    rivals = [title for title in known if known[title] >= max(0, min(known[best], 4))]
    if len(rivals) > 1:
        raise InputError(
            f"{name} has several sheets that could be the table ({', '.join(map(repr, rivals))}); "
            "choose one with --sheet"
        )
    return best, (list(map(as_cell, row)) for row in grids[best])


def _candidates(book: CalamineWorkbook, name: str, sheet: str | None) -> list[str]:
    sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        titles = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
    else:
        titles = [s.name for s in sheets if s.name.casefold() == str(sheet).casefold()]
    if not titles:
        wanted = "visible sheet" if sheet is None else f"sheet {sheet!r}"
        listing = ", ".join(repr(s.name) for s in sheets)
        raise InputError(f"{name} has no {wanted}; its sheets are {listing}")
    return titles


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]) for link in links}
    return {
        sheet.attrib["name"]: posixpath.normpath(targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for attribute, value in sheet.items()
        if attribute.endswith("}id")
    }


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _grid(
    book: CalamineWorkbook,
    title: str,
    xml: bytes,
    name: str,
    stale: bool,
    spans: dict[int, Span],
    percents: set[int],
) -> list[list]:
    extent = _EXTENT.search(xml, 0, 4096)
    if extent and (_column_index(extent[1]) + 1) * int(extent[2]) > MAX_SHEET_CELLS:
        raise InputError(
            f"{name}: sheet {title!r} reaches cell {(extent[1] + extent[2]).decode()}, past the "
            f"limit of {MAX_SHEET_CELLS:,} cells; delete stray cells or save it as CSV"
        )
    place = f"{name}, sheet {title!r}"
    _refuse_vast_times(xml, spans, place)
    sheet = book.get_sheet_by_name(title, load_merged_cells=True)
    grid: list[list] = sheet.to_python(skip_empty_area=False)
    for row, column, text in _valueless_cells(xml, stale, place):
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([""] * (column + 1 - len(grid[row])))
        grid[row][column] = text
    _mark_percentages(grid, xml, percents)
    for corners in sheet.merged_cell_ranges or ():
        _unmerge(grid, *corners)
    return grid


def _mark_percentages(grid: list[list], xml: bytes, styles: set[int]) -> None:
    """Only below a title in per cent does it matter whether 0.8 is shown as 80%."""
    titles = (cell for row in grid[:HEAD_ROWS] for cell in row if isinstance(cell, str))
    if not (styles and any(map(says_per_cent, titles))):
        return
    for row, column, cell in _cells(xml):
        is_shown_so = int(cell.get("s", 0)) in styles and cell.findtext("{*}v")
        if is_shown_so and isinstance(grid[row][column], float):
            grid[row][column] = Percentage(grid[row][column])


def _unmerge(grid: list[list], first: tuple[int, int], last: tuple[int, int]) -> None:
    """A value merged down rows holds for each. Merged across data, it could be meant for any."""
    (top, left), (bottom, right) = first, last
    if top >= len(grid) or left >= len(grid[top]):
        return
    value = grid[top][left]
    in_data = any(isinstance(cell, float | int) for cell in grid[top]) and not is_missing(
        as_cell(value)
    )
    for cells in grid[top : bottom + 1]:
        end = min(right + 1 if in_data else left + 1, len(cells))
        cells[left:end] = [value, *[MERGED] * (end - left - 1)][: max(end - left, 0)]


def _cells(xml: bytes) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """Each cell with its row and column. A cell without an address follows the last."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element.iterfind("{*}c"):
            letters = cell.get("r", "").rstrip("0123456789").upper().encode()
            column = _column_index(letters) if letters else column + 1
            yield row, column, cell
        element.clear()


def _refuse_vast_times(xml: bytes, spans: dict[int, Span], name: str) -> None:
    if not spans or not MAY_BE_VAST.search(xml):
        return
    for row, column, cell in _cells(xml):
        span, value = spans.get(int(cell.get("s", 0))), cell.findtext("{*}v")
        if span and value and cell.get("t", "n") == "n" and not span[0] < float(value) < span[1]:
            raise InputError(
                f"{name}, row {row + 1}, column {column + 1}: {float(value):g} is formatted as a "
                "date or a time, but is too large for one; format the cell as a number"
            )


def _valueless_cells(xml: bytes, stale: bool, name: str) -> list[tuple[int, int, str]]:
    """Errors and uncalculated formulas. Calamine gives them as blanks, and blanks have meaning.

    In a `stale` workbook, which asks to be calculated when opened, 0 may stand for no value.
    """
    found, zeros, calculated = [], [], False
    for row, column, cell in _cells(xml) if _MAY_BE_VALUELESS.search(xml) else ():
        value, formula = (cell.findtext("{*}v") or "").strip(), cell.find("{*}f")
        if (row + 1) * (column + 1) > MAX_SHEET_CELLS:
            raise InputError(f"{name} is past the limit of {MAX_SHEET_CELLS:,} cells")
        if cell.get("t") == "e":
            found.append((row, column, value or "#VALUE!"))
        elif formula is not None:
            text = "=" + (formula.text or "").strip()
            gives_text = cell.get("t") in ("str", "inlineStr") and not stale  # which may be ""
            if value == "0" and stale:
                zeros.append((row, column, text))
            elif not value and not gives_text:
                found.append((row, column, text))
            else:
                calculated = True
    if zeros and calculated:
        log.warning(
            "%s: %d formula(s) are saved as 0, first in row %d, and may never have been "
            "calculated. If 0 is wrong, open the workbook and save it again.",
            name,
            len(zeros),
            zeros[0][0] + 1,
        )
    return found if calculated else found + zeros
