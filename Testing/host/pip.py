"""Stands in for `slicer.packaging`. Packages are linked from the tests' own environment."""

import importlib.metadata
from pathlib import Path
from subprocess import CalledProcessError

from packaging.requirements import Requirement

from host.launcher import link


class Pip:
    def __init__(self, host, launcher):
        self.host, self.launcher = host, launcher

    def check(self, req):
        wanted = Requirement(req)
        if wanted.marker and not wanted.marker.evaluate(self.host.platform):
            return True
        installed = next(iter(importlib.metadata.distributions(name=wanted.name)), None)
        if wanted.name in self.host.absent or not installed:
            return False
        if self.host.versions.get(wanted.name, installed.version) not in wanted.specifier:
            return False
        self.launcher.add(wanted.name)
        return True

    def install(self, requirements, constraints=None, requester=None):
        words = list(requirements)
        log, target = (_take(words, option) for option in ("--log", "--target"))
        self.host.installs.append((words, Path(constraints).read_text()))
        if self.host.pip_error:
            if log:
                Path(log).write_text(self.host.pip_error)
            raise CalledProcessError(1, "pip install")
        for name in (Requirement(word).name for word in words if word[0] != "-"):
            if target:
                link(name, Path(target))
            else:
                self.host.absent.discard(name)
                self.host.versions.pop(name, None)
                self.check(name)


def _take(words, option):
    if option not in words:
        return None
    place = words.index(option)
    return words.pop(place) and words.pop(place)
