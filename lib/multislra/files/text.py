"""Decode a text file and split it into rows of cells."""

import codecs
import csv
import re
from contextlib import suppress
from itertools import pairwise

from .cells import Cells, name_rows
from .layout import Row, arrange, is_value

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
# A spreadsheet's #N/A, #DIV/0! or ##### in the first cell starts no comment.
_SHEET_ERROR = r"N/?A\b|NV\b|N/[BD]\b|Н/Д|[¡¿]?[A-ZÀ-ÝА-Я/0]+[!?]|##+[,;\t]\s*[-+\d]"
_COMMENT = re.compile(rf'\s*"?(?:#(?!{_SHEET_ERROR})|%|//)[#%\s]*')
_REMARK = re.compile(r"(?<=\d)\s+#\s.*")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+\d\d?:\d\d\S*(?: [AP]M\b)?|\s+[(\[].*?[)\]])?)')
_PAIR = re.compile(r"\s*([-+]?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")


def read_text(data: bytes, encoding: str | None, decimal: str | None, notes: list[str]) -> Cells:
    """Read delimited or whitespace-separated text."""
    text = _decode(data, encoding, notes).replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\x00-\x08]", text[:100_000]):
        raise ValueError(
            "The file is not text, xlsx, npy or mat; save it as one of these, or give --encoding."
        )
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0])
    if declared:
        lines[0] = ""
    comments = {}
    if "#" in text or "%" in text or "//" in text:
        for number, line in enumerate(lines, 1):
            if mark := _COMMENT.match(line):
                comments[number] = line if line.lstrip()[0] == '"' else line[mark.end() :]
                if re.match(r"[#%](?:[,;\t]| \w+[,;\t])", line):  # a header "#,time" or "% fat,x"
                    comments[number] = line
            elif "#" in line and line.lstrip()[0] in "-+.0123456789" and '"' not in line:
                lines[number - 1] = _REMARK.sub("", line)
    numbers = [number for number in range(1, len(lines) + 1) if number not in comments]
    lines = [lines[number - 1] for number in numbers]
    sample = [line for line in lines[:20] + lines[20 :: len(lines) // 200 + 1] if line.strip()]
    if not sample:
        raise ValueError("The file has no rows of numbers, only comments or blank lines.")
    delimiter = declared[1] if declared else _find_delimiter(sample)
    if delimiter == "," and not declared and _has_decimal_commas(lines, numbers, decimal):
        delimiter, decimal = "", ","
    above = [(n, _cells(line, delimiter)) for n, line in list(comments.items())[:1000]]
    cells = arrange(_split(lines, numbers, delimiter), above, delimiter, notes)
    cells.decimal = decimal
    first, last = cells.columns[0].rows[[0, -1]]
    if among := [number for number in comments if first < number < last]:
        notes.append(
            f"Skipped {name_rows(among)} as comments among the data; without a time column, "
            "a sample that is left out needs NA in its place."
        )
    return cells


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), ""
    )
    # Digits in UTF-16 have a zero in every other byte.
    for name, high in (("utf-16-le", data[1:2000:2]), ("utf-16-be", data[0:2000:2])):
        if not encoding and high.count(0) > 0.6 * len(high):
            encoding = name
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try utf-8 or cp1252.") from None
    except UnicodeDecodeError as error:
        if encoding:
            row = data[: error.start].count(b"\n") + 1
            raise ValueError(
                f"Row {row} is not {encoding} text; give another --encoding."
            ) from None
    encoding = _guess_code_page(data)
    notes.append(f"The file is not UTF-8 and was read as {encoding} (see --encoding).")
    return data.decode(encoding, errors="replace")


def _guess_code_page(data: bytes) -> str:
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:20_000]
    # A few accents among Latin letters are too little for the detector, and mostly Western.
    with suppress(UnicodeDecodeError):
        if not re.search(r"[^\x00-\x7f]{3}|[a-z][³¹¿Ÿ][a-z]", sample.decode("cp1252")):
            return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best() or from_bytes(sample).best()
    return best.encoding if best else "cp1252"


def _find_delimiter(sample: list[str]) -> str:
    """Return the delimiter that leaves most digits in numbers and dates; "" for one column."""

    def score(delimiter: str) -> int:
        rows = [_cells(line, delimiter) for line in sample]
        values = [cell for row in rows if len(row) > 1 or not delimiter for cell in row]
        if delimiter == ",":  # "1,5 234,5" is two numbers, not three
            values = [cell for cell in values if not re.fullmatch(r"\d+ \d+", cell)]
        return sum(sum(map(str.isdigit, cell)) for cell in values if is_value(cell))

    scores = {delimiter: score(delimiter) for delimiter in ("\t", ";", "|", ",", "", " ")}
    if scores[""] == scores[" "]:
        del scores[""]
    best = max(scores, key=lambda delimiter: scores[delimiter])
    # Stray text or a bare number must not outvote a delimiter that nearly every line has.
    for delimiter in "\t;|,":
        common = sum(delimiter in line for line in sample) > 0.7 * len(sample)
        headed = not re.search(r"\d", sample[0]) and len({s.count(delimiter) for s in sample}) == 1
        if common and (headed or scores[delimiter] > 0.8 * scores[best]):
            return delimiter
    return best


def _has_decimal_commas(lines: list[str], numbers: list[int], decimal: str | None) -> bool:
    """Tell one column of 1,5 from two columns of whole numbers."""
    start = next((at for at, line in enumerate(lines) if _PAIR.fullmatch(line)), None)
    if start is None:
        return False
    body = [line for line in lines[start : start + 1000] if re.search(r"\d", line)]
    pairs = [pair.groups("") for pair in map(_PAIR.fullmatch, body) if pair]
    header = next((line for line in reversed(lines[:start]) if line.strip()), "")
    if len(pairs) < 0.95 * len(body) or len(_cells(header, ",")) > 1 and decimal != ",":
        return False
    if decimal:
        return decimal == ","
    if any(whole == "-0" or re.match(r"0\d|\d+[eE]", part) for whole, part in pairs):
        return True
    wholes = [int(whole) for whole, _ in pairs]
    steps = {after - before for before, after in pairwise(wholes)}
    if len(steps) == 1 and min(steps) > 0:
        return False  # a counter, so a time column
    if header:
        return True
    raise ValueError(
        f"Row {numbers[start]}, column 1: {lines[start]!r} may be one number or two; give "
        "--decimal , for one column or --decimal . for two."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    with suppress(csv.Error):
        row = next(csv.reader([line], delimiter=delimiter or "\x1f", skipinitialspace=True))
        return [cell.strip() for cell in row]
    return [line]


def _split(lines: list[str], numbers: list[int], delimiter: str) -> list[Row]:
    # Rows are tuples because the garbage collector would rescan a million lists again and again.
    if delimiter == " ":
        special = re.compile(r'["(\[:]').search
        cells = (_cells(line, " ") if special(line) else line.split() for line in lines)
        rows: list[Row] = list(zip(numbers, map(tuple, cells), strict=True))
        # In aligned text, names with a space in them are parted by wider gaps.
        width = len(rows[len(rows) // 2][1])
        for at, line in enumerate(lines[:100]):
            names = re.split(r"\s{2,}", line.strip())
            if len(rows[at][1]) > len(names) == width > 1 and not any(map(is_value, names)):
                rows[at] = numbers[at], names
        return rows
    ended = (line + "\n" if line.strip(" ") else "" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter or "\x1f", skipinitialspace=True)
    rows = []
    done = 0
    with suppress(csv.Error):
        for row in reader:
            if reader.line_num - done > 10:  # a header may wrap, but not for that long
                break
            rows.append((numbers[done], tuple(map(str.strip, row))))
            done = reader.line_num
    if done < len(lines):
        raise ValueError(f"Row {numbers[done]} has an unclosed quote or an overlong cell; fix it.")
    return rows
