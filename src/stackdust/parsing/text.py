"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import cache

from stackdust.parsing.settings import Settings
from stackdust.parsing.sheet import Allowance, Sheet, UnreadableError, over_limit
from stackdust.schemas import limits

ASSUMED_ENCODING = "cp1252"
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_CONTROL = re.compile(rb"[\x00-\x01\x04-\x08\x0e-\x10\x14-\x19\x1c-\x1f]")
_LINES_TO_SNIFF = 80
_SPACES = [chr(code) for code in range(0x3001) if chr(code).isspace() and chr(code) not in " \n"]


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if content.startswith(mark):
            return encoding
    start = content[:400]
    if len(start) >= 8 and b"\0" in start:
        for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
            if start[zeros::2].count(0) > len(start) / 4 and start[others::2].count(0) < len(start) / 40:
                return encoding
    return None


def is_binary(content: bytes) -> bool:
    return not _unicode_encoding(content) and len(_CONTROL.findall(content, 0, 2000)) > min(len(content), 2000) / 50


def _as_chinese(content: bytes) -> str | None:
    """GBK text. Two accented letters in a Latin word also decode as one ideograph, so that is not enough."""
    try:
        text = content.decode("gb18030")
    except UnicodeDecodeError:
        return None
    foreign = re.findall(r"[^\x00-\x7f]", text[:20_000])
    common = sum(bool(character.encode("gb2312", "ignore")) for character in foreign)
    outside_words = re.search(r"(?<![A-Za-z])[^\x00-\x7f]|[^\x00-\x7f]{2}|[\u2100-\u33ff]", text)
    return text if common >= 0.9 * len(foreign) and outside_words else None


def decode(content: bytes, configured: str | None) -> tuple[str, str | None]:
    """The text, and the encoding if it had to be assumed."""
    marked = _unicode_encoding(content)
    try:
        return content.decode(marked or "utf-8"), None
    except UnicodeDecodeError:
        pass
    if not marked and not configured and (chinese := _as_chinese(content)):
        return chinese, None
    encoding = marked or configured or ASSUMED_ENCODING
    try:
        return content.decode(encoding), None if configured else encoding
    except UnicodeError:
        advice = "It may be cut short: copy it again" if marked else "Set `encoding` in stackdust.toml"
        message = f"the bytes are not valid {encoding.removesuffix('-sig')}. {advice}, or save it as UTF-8."
        raise UnreadableError(message, text=content.decode(encoding, "replace")) from None


def _separator(text: str, settings: Settings) -> str:
    """The one that sets the most known labels apart, else the one on the most lines."""
    present = [separator for separator in _SEPARATORS if separator in text]
    if len(present) < 2:
        return present[0] if present else ","
    lines = text[:40_000].split("\n")[:_LINES_TO_SNIFF]

    def labels(line: str, separator: str) -> int:
        cells = line.split(separator)[: limits.COLUMNS]
        return sum(bool(settings.label(c.strip(' "\t')).name) for c in cells) if len(cells) > 1 else 0

    for separator in present:
        if labels(lines[0], separator) > 2:
            return separator
    return max(present, key=lambda s: (sum(labels(line, s) for line in lines), sum(s in line for line in lines)))


@cache
def _padding(separator: str) -> tuple[str, ...]:
    """What a text holds if any of its cells needs stripping."""
    others = (space for space in _SPACES if space != separator)
    return (f" {separator}", f"{separator} ", " \n", "\n ", *others)


def _quoted_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    padded = re.compile(rf'" +(?={re.escape(separator)}|$)', re.MULTILINE)
    reader = csv.reader(io.StringIO(padded.sub('"', text)), delimiter=separator, strict=True, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            raise over_limit("a cell has", limits.CELL_LENGTH, "characters", line) from None
        message = "a quotation mark opens a cell and does not close it. The file may be cut short; mend the line."
        raise UnreadableError(message, line) from None


def text_sheet(content: bytes, settings: Settings, allowance: Allowance) -> Sheet:
    text, assumed = decode(content, settings.encoding)
    try:
        sheet = _split(text, settings, allowance)
    except UnreadableError as error:
        error.text = text
        raise
    sheet.assumed_encoding = assumed
    return sheet


def _split(text: str, settings: Settings, allowance: Allowance) -> Sheet:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u200b", "")
    text = text.removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnreadableError("the line holds zero bytes, as a broken copy does. Copy the file again.", line)
    if text.count("\n") > limits.ROWS:
        raise over_limit("the file has", limits.ROWS, "rows")
    if declared := _DECLARED.match(text):
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared and declared[1] not in '" ' else _separator(text, settings)
    allowance.take_cells(text.count(separator))
    numbered = (
        _quoted_rows(text, separator)
        if '"' in text
        else enumerate((line.split(separator) for line in text.split("\n")), 1)
    )
    sheet = Sheet([], [], None, text, separator, ends_abruptly=not text.endswith("\n"))
    may_be_long = len(text) > limits.CELL_LENGTH
    padded = '"' in text or " " in (text[:1], text[-1:]) or any(space in text for space in _padding(separator))
    for line, raw in numbered:
        row = list(map(str.strip, raw)) if padded else raw
        if any(row):
            if len(row) > limits.COLUMNS and any(row[limits.COLUMNS :]):
                raise over_limit("the line has", limits.COLUMNS, "columns", line)
            if may_be_long and max(map(len, row)) > limits.CELL_LENGTH:
                raise over_limit("a cell has", limits.CELL_LENGTH, "characters", line)
            sheet.rows.append(row[: limits.COLUMNS])
            sheet.lines.append(line)
    # Blank cells after the last full line are no cut.
    sheet.ends_abruptly &= bool(text.rpartition("\n")[2].strip(f" {separator}"))
    return sheet
