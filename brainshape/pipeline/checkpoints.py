"""The outcomes of finished tasks, from which a stopped run goes on."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from brainshape.io.staging import write_json


class Checkpoints:
    """One stage's outcomes. Each holds only while its task depends on what it did when it ran."""

    def __init__(self, folder: Path, stage: str, dependencies: Mapping[str, object]) -> None:
        """`dependencies` has a JSON value for each task. Any other outcome is discarded."""
        folder = folder / digest(stage)
        folder.mkdir(exist_ok=True)
        self._files = {
            name: folder / f"{digest([name, on])}.json" for name, on in dependencies.items()
        }
        for outdated in set(folder.iterdir()) - set(self._files.values()):
            outdated.unlink()

    def has(self, name: str) -> bool:
        return self._files[name].exists()

    def save(self, name: str, outcome: Any) -> None:
        write_json(self._files[name], outcome)

    def load(self, name: str) -> Any:
        return json.loads(self._files[name].read_text(encoding="utf-8"))


def digest(content: object) -> str:
    """A short name for anything that JSON holds."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:20]
