"""Numbers as people write them. The decimal mark is settled by the whole file, or refused."""

import re
from collections.abc import Iterable
from math import nan

from cobre_engine.errors import Kind
from cobre_engine.inputs.report import Fault, shown

EMPTY = frozenset({"", "nan", "na", "n/a", "<na>", "nat", "null", "none"})

_PLAIN = r"[+-]?(?:\d+(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{separator} '’]\d{{3}})+(?:{mark}\d*)?"
_SPELLINGS = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(mark=re.escape(mark), separator=separator), re.ASCII)
    for mark, separator in (".,", ",.")
}
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_SIGNS_AND_SPACES = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TO_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_LONGEST = 400  # a double written out in full


def _marks(text: str) -> list[str]:
    """The decimal marks under which the text is a number."""
    return [mark for mark, spelling in _SPELLINGS.items() if len(text) <= _LONGEST and spelling.fullmatch(text)]


def _cleaned(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_SIGNS_AND_SPACES).strip()


def decimal_mark(cells: Iterable[str], point_is_usual: bool) -> str | None:
    """The mark that the cells prove. Where a point is usual, as between commas, it holds until a cell has a comma."""
    texts = [_cleaned(cell) for cell in cells if "." in cell or "," in cell]
    if point_is_usual and not any("," in text and _marks(text) for text in texts):
        return "."
    proven = {marks[0] for text in texts if len(marks := _marks(text)) == 1}
    return proven.pop() if len(proven) == 1 else None


def read_number(cell: str, mark: str | None) -> float:
    """NaN for an empty cell."""
    text = _cleaned(cell)
    marks = _marks(text)
    if not marks:
        if text.lower() in EMPTY or _INFINITE.fullmatch(text):
            return nan if text.lower() in EMPTY else float(text)
        raise Fault(Kind.TYPE_MISMATCH, f"is {shown(cell)}, which is not a number", "Write the number alone.")
    if mark not in marks:
        if len(marks) == 2 and ("." in text or "," in text):
            clause = f"is {shown(cell)}, which is ambiguous: the file does not settle its decimal mark"
            raise Fault(Kind.PARSE_ERROR, clause, "Drop any thousands separator, and add a 0 after the decimals.")
        if len(marks) == 1 and mark and mark in text:
            clause = f"is {shown(cell)}, which does not fit the file's decimal mark {shown(mark)}"
            raise Fault(Kind.PARSE_ERROR, clause, "Drop the thousands separators.")
        mark = marks[0]
    return float(text.translate(_TO_PLAIN[mark]))
