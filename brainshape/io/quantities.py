"""Numbers and dates as people write them. What could mean two things is never guessed."""

import calendar
import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime

_NO_VALUE = {"", "n/a", "na", "nan", "#n/a", "<na>"}
NO_NUMBER = _NO_VALUE | {"null", "none", "missing", ".", "-", "--", "?", "\u2013", "\u2014"}
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(r"(?i),?[ t]+(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?\s*(am|pm)?$")
_SECONDS_A_YEAR = 365.25 * 86400


class Unreadable(ValueError):
    """The cell at `index` cannot be read. The message continues the words "..., which"."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return text.casefold() in _NO_VALUE


def _number(text: str, mark: str) -> float | None:
    """The value if `mark` is the decimal mark, and other marks may group thousands."""
    group = "[" + ("," if mark == "." else ".") + "\\s'\u2019]"
    whole = rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    text = text.replace("\u2212", "-")
    if not re.fullmatch(
        rf"[+-]?(?=[.,]?[0-9]){whole}(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?", text
    ):
        return None
    value = float(re.sub(group, "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def _marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    readable = ([mark for mark in ".," if _number(text, mark) is not None] for text in texts)
    return {marks[0] for marks in readable if len(marks) == 1}


def parse_numbers(texts: Sequence[str], elsewhere: Callable[[], Iterable[str]]) -> list[float]:
    """A column's numbers, NaN where missing.

    Whether 1,234 is about one or about a thousand is learnt from the rest of the column, or else
    from the cells `elsewhere` in the table.
    """
    values, marks = [], None
    for index, text in enumerate(texts):
        point, comma = _number(text, "."), _number(text, ",")
        if point is None and comma is None and text.casefold() not in NO_NUMBER:
            raise Unreadable(index, "is not a number. Correct it, or leave the cell empty.")
        if point is not None and comma is not None and point != comma:
            if marks is None:
                marks = _marks_shown(texts) or _marks_shown(elsewhere())
            if marks == {","}:
                point = None
            if "," in text and len(marks) != 1:
                raise Unreadable(
                    index,
                    f"could be {comma:g} or {text.replace(',', '')}. "
                    "Write numbers with a decimal point and no thousands separator.",
                )
            if "." in text and point is None and not _marks_shown(texts):
                raise Unreadable(
                    index,
                    f"could be {text} or {text.replace('.', '')}, as other columns have decimal "
                    "commas. Use one decimal mark and no thousands separator.",
                )
        values.append(next((value for value in (point, comma) if value is not None), math.nan))
    return values


def _date(text: str, *, day_first: bool) -> datetime | None:
    try:
        if re.match(r"\d{4}-\d\d-\d\d|(19|20)\d{6}($|T)", text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    clock = _CLOCK.search(text)
    words = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _CLOCK.sub("", text)))
    if len(words) != 3:
        return None
    if names := [word for word in words if not word.isdecimal()]:
        months = [n for n, name in enumerate(_MONTHS, 1) if name.startswith(names[0].lower())]
        if len(names) > 1 or len(names[0]) < 3 or not months:
            return None
        first, last = (word for word in words if word.isdecimal())
        year, month, day = (first, months[0], last) if len(first) == 4 else (last, months[0], first)
    elif len(words[0]) == 4:
        year, month, day = words[0], int(words[1]), words[2]
    else:
        year, month, day = words[2], int(words[day_first]), words[not day_first]
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3]) if clock else (0, 0, 0)
    if clock and clock[4]:
        hour = hour % 12 + 12 * (clock[4].lower() == "pm")
    try:
        full_year = datetime.strptime(year, "%Y" if len(year) == 4 else "%y").year
        return datetime(full_year, month, int(day), hour, minute, second)
    except ValueError:
        return None


def has_dates(texts: Iterable[str]) -> bool:
    """Whether any cell is a date. Of all numbers, only those like 20240331 are."""
    return any(
        (text.isdecimal() or (_number(text, ".") is None and _number(text, ",") is None))
        and (_date(text, day_first=True) or _date(text, day_first=False))
        for text in texts
    )


def parse_dates(texts: Sequence[str]) -> list[float]:
    """A column's dates in years of 365.25 days, such as 2020.5; NaN where missing."""
    given = [index for index, text in enumerate(texts) if text.casefold() not in NO_NUMBER]
    readings = [{i: _date(texts[i], day_first=order) for i in given} for order in (True, False)]
    complete = [reading for reading in readings if all(reading.values())]
    remedy = "Write every date as year-month-day, such as 2024-03-31."
    if not complete:
        best = max(readings, key=lambda reading: sum(map(bool, reading.values())))
        index = next(index for index in given if not best[index])
        raise Unreadable(index, f"is not a date like the others. {remedy}")
    for index in given:
        if complete[0][index] != complete[-1][index]:
            raise Unreadable(index, f"could have the day or the month first. {remedy}")
    return [_years(complete[0].get(index)) for index in range(len(texts))]


def _years(moment: datetime | None) -> float:
    if moment is None:
        return math.nan
    moment = moment.astimezone(UTC) if moment.tzinfo else moment
    return 1970 + calendar.timegm(moment.timetuple()) / _SECONDS_A_YEAR
