"""Opens a file into its sheets: a text file has one, a workbook or a zip file any number."""

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import PurePosixPath

from stackdust.archive.inbox import is_stray
from stackdust.archive.migration import Encodings
from stackdust.archive.packs import DAMAGE
from stackdust.parsing.encoding import find_encoding
from stackdust.parsing.faults import UnreadableError
from stackdust.parsing.settings import (
    Folder,
    Folders,
    check_settings,
    is_settings,
    settings_text,
)
from stackdust.parsing.sheet import Allowance, Sheet
from stackdust.parsing.text import text_sheet
from stackdust.parsing.workbooks import workbook_sheets
from stackdust.schemas import codes, limits
from stackdust.schemas.toml import TomlError

_ATTACHMENTS = (
    b"%PDF",
    b"\xff\xd8\xff",
    b"\x89PNG",
    b"GIF8",
    b"II*\0",
    b"MM\0*",
    b"RIFF",
    b"{\\rtf",
    b"L\0\0\0\x01\x14\x02",
)
_OLE = b"\xd0\xcf\x11\xe0"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".zip")
_UNSUPPORTED_SUFFIXES = (".ods", ".xlsb", ".numbers", ".7z", ".rar", ".gz", ".tgz", ".tar", ".parquet")
_TEXT_SUFFIXES = (".txt", ".log", ".dat", ".prn")


@dataclass(frozen=True)
class Part:
    """One sheet of a file, or why there is none."""

    name: str | None
    """The member and the sheet within the file."""
    content: Sheet | UnreadableError | str
    """Text stands for a kind that holds no records: `attachment`, `settings` or `ignored`."""
    folder: Folder = field(default_factory=Folder)
    role: str = "table"
    """Finding no records is reported for a `table` and for `text`, and is no news in `any` other file."""


def role_of(path: str, folder: Folder) -> str:
    """All that a path says about how its bytes are read. Kinds of record come from the content alone."""
    name = path.rpartition("/")[2].lower()
    if is_settings(name):
        return "settings"
    if any(fnmatch(name, pattern.lower()) for pattern in folder.settings.ignore):
        return "ignored"
    if name.endswith(_TABLE_SUFFIXES):
        return "table"
    return "unsupported" if name.endswith(_UNSUPPORTED_SUFFIXES) else "text" if name.endswith(_TEXT_SUFFIXES) else "any"


@dataclass
class _Opening:
    """What is shared by all the members of one file."""

    recorded: Encodings
    allowance: Allowance = field(default_factory=Allowance)


def open_file(content: bytes, role: str, folder: Folder, recorded: Encodings) -> list[Part]:
    return _open(content, role, folder, _Opening(recorded), depth=0)


def _open(content: bytes, role: str, folder: Folder, opening: _Opening, depth: int) -> list[Part]:
    try:
        return [Part(None, role)] if role == "ignored" else list(_parts(content, role, folder, opening, depth))
    except UnreadableError as error:
        return [Part(None, error)]


def _parts(content: bytes, role: str, folder: Folder, opening: _Opening, depth: int) -> Iterator[Part]:
    zipped, compound = content.startswith((b"PK\x03\x04", b"PK\x05\x06")), content.startswith(_OLE)
    known_format = zipped or compound or content.startswith(_ATTACHMENTS)
    encoding = None if known_format else find_encoding(content, folder.settings.encoding, opening.recorded)
    if (role == "any" and not encoding and not zipped and "Workbook".encode("utf-16-le") not in content) or (
        content.startswith(_ATTACHMENTS) and role in ("any", "text")
    ):
        yield Part(None, "attachment")
    elif len(content) > limits.FILE_BYTES:
        raise UnreadableError(codes.FILE_TOO_LARGE, limit=limits.FILE_BYTES // limits.MIB)
    elif role == "settings":
        try:
            check_settings(settings_text(content))
        except TomlError as error:
            raise UnreadableError(codes.FAULTY_SETTINGS, detail=str(error)) from None
        yield Part(None, "settings")
    elif zipped and role != "unsupported":
        yield from _zip_parts(content, folder, opening, depth)
    elif compound:
        yield from _workbook_parts(content, folder, opening.allowance)
    elif not encoding:
        raise UnreadableError(codes.UNSUPPORTED_FORMAT)
    else:
        sheet = text_sheet(content, encoding, folder.settings, opening.allowance)
        if not sheet.rows and role != "any":
            raise UnreadableError(codes.EMPTY_FILE)
        yield Part(None, sheet, folder, role)


def _workbook_parts(content: bytes, folder: Folder, allowance: Allowance) -> Iterator[Part]:
    sheets = [sheet for sheet in workbook_sheets(content, allowance) if sheet.rows]
    if not sheets:
        raise UnreadableError(codes.EMPTY_FILE)
    for sheet in sheets:
        yield Part(sheet.name, sheet, folder)


def _zip_parts(content: bytes, folder: Folder, opening: _Opening, depth: int) -> Iterator[Part]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            names = {entry.filename for entry in entries}
            workbook = any(name.startswith("xl/") for name in names) and "[Content_Types].xml" in names
            if not workbook and names & {"[Content_Types].xml", "mimetype"}:
                yield Part(None, "attachment")
                return
            opening.allowance.unpack([entry.file_size for entry in entries])
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
                raise NotImplementedError("it uses an unusual compression")
            members = [] if workbook else _members(archive, entries)
    except (*DAMAGE, OSError, OverflowError) as error:
        raise UnreadableError(codes.DAMAGED_FILE, detail=str(error)[:100]) from None
    if workbook:
        yield from _workbook_parts(content, folder, opening.allowance)
        return
    if depth >= limits.ZIP_DEPTH:
        raise UnreadableError(codes.NESTED_TOO_DEEP, limit=limits.ZIP_DEPTH)
    if not members:
        raise UnreadableError(codes.EMPTY_FILE)
    folders = Folders({name: settings_text(data) for name, data in members if is_settings(name)}, folder)
    for name, data in members:
        inner = folders.over(name)
        for part in _open(data, role_of(name, inner), inner, opening, depth + 1):
            yield replace(part, name=f"{name}/{part.name}" if part.name else name)


def _members(archive: zipfile.ZipFile, entries: list[zipfile.ZipInfo]) -> list[tuple[str, bytes]]:
    members = []
    for entry in entries:
        parts = [p for p in PurePosixPath(entry.filename.replace("\\", "/")).parts if p not in ("/", "..")]
        if parts and not any(map(is_stray, parts)):
            with archive.open(entry) as member:
                members.append(("/".join(parts[-50:]), member.read(entry.file_size + 1)))
    return sorted(members)
