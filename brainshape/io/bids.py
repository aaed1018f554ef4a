"""The names of BIDS files, and the tables that name the labels of a segmentation."""

import re
from pathlib import Path


def entities(name: str) -> dict[str, str]:
    """The key-value pairs of a file's name, and its last word under "suffix"."""
    *parts, suffix = name.partition(".")[0].split("_")
    return dict(part.split("-", 1) for part in parts if "-" in part) | {"suffix": suffix}


def label_sidecar(volume: Path) -> Path | None:
    """The nearest *dseg.tsv, in a segmentation's folder or above, whose entities are all its."""
    wanted = entities(volume.name)
    if wanted["suffix"] != "dseg":
        return None
    for folder in volume.absolute().parents[:4]:
        tables = [t for t in folder.glob("*dseg.tsv") if entities(t.name).items() <= wanted.items()]
        if tables:
            return max(sorted(tables), key=lambda table: len(table.name))
        if not re.fullmatch(r"anat|(sub|ses)-.*", folder.name):
            break
    return None
