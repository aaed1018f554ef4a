"""Run every module's self test in a desktop Slicer: `make test-slicer SLICER=path/to/Slicer`.

The script starts Slicer, which runs the script again inside itself.
"""

import os
import shutil
import subprocess
import sys
import time
import traceback
from pathlib import Path

MODULES = "BRAINSHAPE_SELF_TESTS"  # in the environment of the Slicer that is to run them


def start_slicer(program: str, chosen: list[str]) -> int:
    from extension import ROOT, modules

    if program.rstrip("/").endswith(".app"):
        program = str(Path(program, "Contents/MacOS/Slicer"))
    if not shutil.which(program):
        raise SystemExit(f"{program}: this is no program. Give SLICER=path/to/Slicer.")
    if unknown := set(chosen) - set(modules()):
        raise SystemExit(f"There is no module {unknown.pop()}. Choose from: {' '.join(modules())}.")
    command = [
        program,
        "--no-splash",
        "--testing",
        "--python-script",
        str(Path(__file__).resolve()),
    ]
    command += ["--additional-module-paths", *(str(ROOT / name) for name in modules())]
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not shutil.which("xvfb-run"):
            raise SystemExit("There is no display. Install xvfb, which provides one.")
        command = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1366x768x24", *command]
    environment = {**os.environ, MODULES: " ".join(chosen or modules())}
    return subprocess.run(command, env=environment, check=False).returncode


def run_self_tests(names: list[str]) -> None:
    import slicer

    outcomes = {}
    for name in names:
        start = time.monotonic()
        try:
            slicer.util.selectModule(name)
            slicer.selfTests[name]()
            outcomes[name] = f"passed in {time.monotonic() - start:.0f} s"
        except Exception:
            traceback.print_exc()
            outcomes[name] = "FAILED"
    print(*(f"{name}: {outcome}" for name, outcome in outcomes.items()), sep="\n", flush=True)
    slicer.util.exit(int("FAILED" in outcomes.values()))


if MODULES in os.environ:
    run_self_tests(os.environ[MODULES].split())
elif __name__ == "__main__":
    sys.exit(start_slicer(sys.argv[1], sys.argv[2:]))
