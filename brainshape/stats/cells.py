"""Cells that would change a model unnoticed: codes for a missing value, and spellings."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from difflib import get_close_matches

import numpy as np

from brainshape.arrays import Floats

Remark = Callable[[Sequence[int], str], None]  # hears some rows, and what to say of their cell

_NO_GROUP = re.compile(
    r"(?i)[-?.*_\u2013\u2014]+|null|missing|n\.a\.?|nd|#\w+[!?]|-9+(\.0+)?|9{3,}"
)
_DOUBTFUL = re.compile(r"(?i)unknown|unk|not (known|available|reported|applicable)|refused|99")
_CODE = re.compile(r"-(9+|1|7+|8+)|9{2,}(\.9+)?|[78]{3,}|-?9+[78]|-9+\.9+")
_GENOTYPE = re.compile(r"(([a-z])/?\2)+")
_SEXES = {
    **dict.fromkeys(("f", "female", "woman", "women"), "f"),
    **dict.fromkeys(("m", "male", "man", "men"), "m"),
}
_FEW_LEVELS = 12
_LEFT_OUT = "which was taken as a missing value. Empty the cell, or correct it."


def screened_numbers(values: Floats, texts: Sequence[str], remark: Remark) -> Floats:
    """With NaN for codes such as -999. A value far from all others is kept, with a remark."""
    values = values.copy()
    for text in dict.fromkeys(
        t for t, value in zip(texts, values, strict=True) if t and np.isnan(value)
    ):
        remark([row for row, other in enumerate(texts) if other == text], _LEFT_OUT)
    distinct = np.unique(values[np.isfinite(values)])
    is_code = np.array([bool(_CODE.fullmatch(f"{value:.10g}")) for value in distinct], bool)
    usual = distinct[~is_code]
    for code in distinct[is_code] if len(usual) > 1 else ():
        gap = max(usual[0] - code, code - usual[-1])
        out_of_sign = code < 0 < usual[0] and len(usual) > 2 and gap > np.ptp(usual) / 2
        if out_of_sign or (gap > 3 * np.ptp(usual) and code != -1):
            remark(np.flatnonzero(values == code).tolist(), _LEFT_OUT)
            values[values == code] = np.nan
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) > 4:
        for value, rest in ((distinct[0], distinct[1:]), (distinct[-1], distinct[:-1])):
            if np.abs(rest - value).min() > 3 * np.ptp(rest):
                remark(
                    np.flatnonzero(values == value).tolist(),
                    f"far from the others ({rest[0]:g} to {rest[-1]:g}). It was used; if it is a "
                    "slip or a code for a missing value, correct or empty the cell.",
                )
    return values


def level_key(level: str) -> str:
    """What spellings of one level have in common."""
    words = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", words)


def meant_levels(
    texts: Sequence[str], remark: Remark, respelt: Callable[[str, str], None]
) -> list[str]:
    """Each cell as the commonest spelling of its level, or "" for a code for a missing value."""
    counts = Counter(filter(None, texts))
    few = len(counts) <= _FEW_LEVELS

    def rows(text: str) -> list[int]:
        return [row for row, other in enumerate(texts) if other == text]

    for text in list(counts):
        is_sign = text == "-" and "+" in counts
        if _NO_GROUP.fullmatch(text) and not is_sign and (few or not text[-1].isdecimal()):
            remark(rows(text), _LEFT_OUT)
            del counts[text]
    keys = {text: level_key(text) for text in counts}
    if set(keys.values()) <= _SEXES.keys():
        keys = {text: _SEXES[key] for text, key in keys.items()}
    elif all(map(_GENOTYPE.fullmatch, keys.values())) and any(
        not (text.isupper() or text.islower()) for text in counts
    ):  # Aa and aA are one genotype, and AA and aa two others.
        keys = {text: "".join(sorted(text.replace("/", ""))) for text in counts}
    usual: dict[str, str] = {}
    for text, _ in counts.most_common():
        if usual.setdefault(keys[text], text) != text:
            respelt(text, usual[keys[text]])
    levels = [usual[keys[text]] if text in counts else "" for text in texts]
    sizes = Counter(filter(None, levels))
    for level in sizes if few and 2 * len(sizes) <= len(texts) else ():
        larger = {level_key(other): other for other in sizes if sizes[other] > sizes[level]}
        if like := _lookalike(level_key(level), list(larger)):
            remark(
                rows(level),
                f"which was kept apart from {larger[like]}. If they are one, spell them alike.",
            )
        elif _DOUBTFUL.fullmatch(level):
            remark(rows(level), "which was taken as a group. If it means no value, empty the cell.")
        elif sizes[level] == 1 and larger:
            remark(rows(level), "which nobody else has. Check its spelling.")
    return levels


def _lookalike(key: str, others: Sequence[str]) -> str:
    """Another level that this may be a slip for, or short or long for. Their numbers agree."""
    others = [other for other in others if re.findall(r"\d+", other) == re.findall(r"\d+", key)]
    if key in _SEXES and (same := [o for o in others if _SEXES.get(o) == _SEXES[key]]):
        return same[0]
    slips = get_close_matches(key, others, 1, 0.85) if len(key) > 4 else []
    starts = [other for other in others if other[:1] == key or key[:1] == other]
    return next(iter(slips + starts), "")
