"""FreeSurfer's descriptions of groups, FSGD and qdec, as lines of cells."""

import re
from pathlib import Path

from brainshape.errors import InputError


def group_file_lines(path: Path, text: str) -> list[tuple[int, list[str]]]:
    """The header and rows, each with its line's number; none if the text is neither kind."""
    if not re.search(r"(?im)(?:^|\r)\s*(GroupDescriptorFile\s|fsid[ \t])", text[:100_000]):
        return []
    numbered = enumerate(text.splitlines(), 1)
    lines = [
        (n, words) for n, line in numbered if (words := re.sub(r"(^|\s)#.*", "", line).split())
    ]
    if lines[0][1][0].lower() == "groupdescriptorfile":
        return _fsgd(path, lines)
    lines = [(number, words) for number, words in lines if words[0] != "SUBJECTS_DIR"]
    # With tabs alone between cells, some may be empty or hold spaces, as in any table.
    return lines if all(len(words) == len(lines[0][1]) for _, words in lines) else []


def _fsgd(path: Path, lines: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """A subject's class is the column `group`. Tags other than these three are passed over."""
    classes, variables, rows = set(), list[str](), []
    for number, (tag, *words) in lines:
        match tag.lower():
            case "class":
                classes.update(words[:1])
            case "variables":
                variables += words
            case "input":
                rows.append((number, words))
    for number, words in rows:
        if len(words) != 2 + len(variables):
            raise InputError(
                f"{path}: line {number} does not have an id, a class and {len(variables)} "
                "variables. Complete it, or correct the line Variables."
            )
        if words[1] not in classes:
            raise InputError(
                f"{path}: line {number} has the class {words[1]}, which no line Class declares. "
                "Correct its spelling, or declare it."
            )
    return [(lines[0][0], ["id", "group", *variables]), *rows]
