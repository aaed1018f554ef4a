"""Clean installs outside the checkout, of what is committed: a wheel, a git URL, the archive."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

from measure import print_table, run_parts

ROOT = Path(__file__).resolve().parents[2]
SELF_TESTS = """
import sys
from host.application import Host

root, absent, *modules = sys.argv[1:]
host = Host(root)
host.absent, host.consent = {absent}, False
for name in modules:
    host.widget(name)
    host.modules[name].runTest()
assert sys.modules["brainshape"].__file__.startswith(root)
"""


def works(folder, *command, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=clean | environment, capture_output=True, text=True
    )
    return "passes" if done.returncode == 0 else f"FAILS: {done.stderr[-300:]!r}"


def packages():
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        address = f"git+file://localhost{ROOT.as_posix()}"  # Older pips want a host.
        works(scratch, sys.executable, "-m", "pip", "wheel", "--no-deps", address)
        (wheel,) = Path(scratch).glob("*.whl")
        for name, source in (("wheel", wheel.as_uri()), ("git", address)):
            venv.create(home := Path(scratch, name), with_pip=True)
            wanted = f"brainshape[demo] @ {source}"
            installed = works(home, home / "bin/pip", "install", "--no-compile", wanted)
            rows.append([name, installed, works(home, home / "bin/brainshape", "demo")])
    print_table("In a new environment", ["From", "pip install", "brainshape demo"], rows)


def archive():
    sys.path.append(str(ROOT))
    from Utilities import extension

    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        with zipfile.ZipFile(extension.write_archive(Path(scratch))) as packed:
            packed.extractall(scratch)
        (root,) = Path(scratch).glob(f"*/{extension.MODULES_FOLDER}")
        # Only these two modules ever use numba.
        users = ["ShapeTrajectories", "CorticalFunction"]
        for absent, modules in (("numba", extension.modules()), ("", users)):
            command = [sys.executable, "-c", SELF_TESTS, root, absent, *modules]
            outcome = works(scratch, *command, PYTHONPATH=str(ROOT / "Testing"))
            rows.append(["without" if absent else "with", ", ".join(modules), outcome])
    print_table("Self tests from the extension archive", ["numba", "Modules", "Outcome"], rows)


def main():
    run_parts(packages, archive)


if __name__ == "__main__":
    main()
