"""File names made from users' ids."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]) *(\.|$)")
_LONGEST = 100  # bytes, which leaves room for suffixes


def safe_file_names(ids: Iterable[str]) -> dict[str, str]:
    """A name for each id that is safe and unique on Linux, macOS and Windows.

    An ordinary id is its own name. Any other gets a digest of itself, so that no name depends on
    the order of the ids.
    """
    plain = {text: _plain(text) for text in ids}
    uses = Counter(_folded(name) for text, name in plain.items() if name == text)
    names = {
        text: name for text, name in plain.items() if name == text and uses[_folded(name)] == 1
    }
    taken = set(map(_folded, names.values()))
    for text in sorted(plain.keys() - names.keys()):
        name = f"{plain[text]}-{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"
        while _folded(name) in taken:
            name += "_"
        names[text] = name
        taken.add(_folded(name))
    return {text: names[text] for text in plain}


def _plain(text: str) -> str:
    name = re.sub(r"[^\w.+ -]", "_", unicodedata.normalize("NFC", text))
    name = name.encode()[:_LONGEST].decode(errors="ignore").lstrip(". -").rstrip(". ")
    return f"_{name}" if not name or _RESERVED.match(name) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.upper().casefold())
