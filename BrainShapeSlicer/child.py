"""The script that PythonSlicer runs: the command line, with the arguments in ./arguments.json."""

import json
import os
import sys
import threading
import time
from pathlib import Path

ARGUMENTS, CANCEL, LOG = "arguments.json", "cancel", "log.txt"
GRACE_SECONDS = 2.0


def _enforceCancel(folder: Path) -> None:
    """End a step that is slow to notice the cancel file. Workers end when their parent does."""
    while (folder / ARGUMENTS).exists() and not (folder / CANCEL).exists():
        time.sleep(0.1)
    time.sleep(GRACE_SECONDS)
    os._exit(130)


def main() -> int:
    folder = Path.cwd()
    with (folder / LOG).open("ab") as log:  # nobody drains the pipe that Slicer gave us
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    threading.Thread(target=_enforceCancel, args=(folder,), daemon=True).start()
    here = Path(__file__).resolve().parent
    sys.path[:] = [str(here.parent), *(path for path in sys.path if Path(path).resolve() != here)]
    from brainshape.cli import main as commandLine

    return commandLine(json.loads((folder / ARGUMENTS).read_text("utf-8")))


if __name__ == "__main__":
    sys.exit(main())
