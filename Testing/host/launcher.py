"""PythonSlicer: an interpreter with what Slicer bundles, and what a module has asked for since."""

import os
import shlex
import sysconfig
import venv
from importlib import metadata

from packaging.requirements import Requirement

# These come without what they would require from PyPI: Slicer's own, and packages of sample data.
BUNDLED = ("numpy", "scipy", "vtk", "SimpleITK", "pillow", "packaging", "requests")
DATA_ONLY = ("abagen", "nilearn")


class Launcher:
    def __init__(self, folder):
        home = folder / "python"
        venv.create(home, symlinks=True)
        self._packages = home / sysconfig.get_path("purelib", "venv", {"base": "."})
        self._linked = set()
        for name in BUNDLED:
            self.add(name)
        # Like the real one, it is the interpreter's parent and not the interpreter.
        script = folder / "bin" / "PythonSlicer"
        script.parent.mkdir()
        script.write_text(f'#!/bin/sh\n{shlex.quote(str(home / "bin/python"))} "$@"\nexit $?\n')
        script.chmod(0o755)
        os.environ["PATH"] = f"{script.parent}{os.pathsep}{os.environ['PATH']}"

    def add(self, name):
        """Link a package of the tests' own environment, and those that it requires."""
        if name in self._linked:
            return
        self._linked.add(name)
        package = metadata.distribution(name)
        link(name, self._packages)
        required = () if name in BUNDLED + DATA_ONLY else package.requires or ()
        for requirement in map(Requirement, required):
            if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
                self.add(requirement.name)


def link(name, folder):
    """Put one package into a folder, as pip would."""
    package = metadata.distribution(name)
    folder.mkdir(parents=True, exist_ok=True)
    for entry in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
        if not (folder / entry).exists():
            (folder / entry).symlink_to(package.locate_file(entry))
