"""Workbooks in xlsx, xls and ods, read as they look on the screen.

Calamine reads the stored values. It tells nothing of formats, errors and hidden rows, so one module
for each file type collects those in a `Look`.
"""

import io
import zipfile
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException

from d12jax.core.errors import InputError, unknown
from d12jax.io.workbooks import ods, xls, xlsx
from d12jax.io.workbooks.look import Look

_SIGNS_OF_DAMAGE = (zipfile.BadZipFile, ParseError, DefusedXmlException, LookupError, ValueError)


class Worksheet(NamedTuple):
    """One sheet. Its `name` is the file's, with `#title` if the workbook has several sheets."""

    name: str
    cells: list[list[Any]]
    hidden: bool
    hidden_rows: frozenset[int]  # Counted from 0.


def read_worksheets(
    name: str, content: bytes, wanted: str | None, most_bytes: int
) -> list[Worksheet]:
    """Every sheet, or only the one with the title `wanted`."""
    from python_calamine import CalamineError

    try:
        archive = _open_archive(name, content, most_bytes)
        try:
            return _read(name, content, archive, wanted)
        except CalamineError:
            if archive is None:
                raise
            return _read(name, xlsx.without_merges(archive), archive, wanted)
    except InputError:
        raise
    except (CalamineError, *_SIGNS_OF_DAMAGE) as error:
        raise InputError(f"{name} is damaged, locked or not a spreadsheet: {error}.") from None


def _open_archive(name: str, content: bytes, most_bytes: int) -> zipfile.ZipFile | None:
    """The zip archive that an xlsx or ods file is. An xls file gives None."""
    if not content.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked_bytes = sum(item.file_size for item in archive.infolist())
    if unpacked_bytes > most_bytes:
        raise InputError(f"{name} unpacks to over {most_bytes // 2**20} MiB. Save it as CSV.")
    return archive


def _read(
    name: str, content: bytes, archive: zipfile.ZipFile | None, wanted: str | None
) -> list[Worksheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if wanted is not None and wanted not in book.sheet_names:
        raise unknown(f"sheet of {name}", wanted, book.sheet_names)
    looks = _looks(name, content, archive)
    listed = book.sheets_metadata
    if archive is None:  # In xls, a sheet that is only a chart has no look.
        listed = [sheet for sheet in listed if sheet.typ == SheetTypeEnum.WorkSheet]
    found = []
    for sheet, look in zip(listed, looks, strict=True):
        if wanted is not None and wanted != sheet.name:
            continue
        stored = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        full_name = f"{name}#{sheet.name}" if len(looks) > 1 else name
        hidden = sheet.visible != SheetVisibleEnum.Visible
        found.append(Worksheet(full_name, look.apply(stored), hidden, frozenset(look.hidden_rows)))
    return found


def _looks(name: str, content: bytes, archive: zipfile.ZipFile | None) -> list[Look]:
    if archive is None:
        return xls.looks(content)
    if "content.xml" in archive.namelist():
        return ods.looks(archive)
    if "xl/workbook.bin" in archive.namelist():
        raise InputError(
            f"{name} is an xlsb workbook, whose number formats cannot be read. Save it as xlsx."
        )
    return xlsx.looks(archive)
