"""What agencies print in place of a small count."""

import re

from spatialzoo.tabular.names import MISSING_NUMBER

_BELOW = re.compile(r"(?:(<=|=<|\u2264|\u2a7d)|<|(?:less|fewer) than|under)\s*(\d+)", re.I)
_BETWEEN = re.compile(r"(\d+)\s*(?:[-\u2010-\u2015\u2212]|to)\s*(\d+)", re.I)


def interval_of(cell: str) -> tuple[int | None, int] | None:
    """The least and the most that ``1-9`` or ``<10`` allows. The second states no least."""
    if below := _BELOW.fullmatch(cell.strip()):
        return None, int(below[2]) - (not below[1])
    between = _BETWEEN.fullmatch(cell.strip())
    return (int(between[1]), int(between[2])) if between else None


def is_mark(cell: str) -> bool:
    """Such as ``*`` or ``Suppressed``. Text with a digit in it may be a slip of typing, so it is no mark."""
    return cell.strip().lower() not in {*MISSING_NUMBER, "inf", "-inf"} and not re.search(r"\d", cell)
