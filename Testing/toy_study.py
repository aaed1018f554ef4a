"""A study that does next to nothing, for testing how studies run."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from brainshape.errors import InputError
from brainshape.pipeline.run import Run
from brainshape.progress import SILENT
from brainshape.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class ToySettings(Settings):
    repeats: int = setting(1, "How often each word is written.", low=1, high=10**6)


def shout(word, repeats, output, log, *, notes):
    """Write a word in capitals, unless it asks for trouble."""
    with log.open("a") as stream:
        stream.write(f"{word} {os.getpid()}\n")
    if word == "crash":
        os._exit(9)
    if word == "refuse":
        raise InputError("refuse: as asked. Ask otherwise.")
    if word == "fault":
        return 1 / 0
    if word == "hang":
        time.sleep(600)
    if word == "linger":
        for _ in range(60_000):
            SILENT(0)
            time.sleep(0.01)
    print("chatter on standard output")
    notes.repair(f"{word}: made loud.")
    output.write_text(word.upper() * repeats)
    return len(word)


def toy_study(words, output, settings=None, job=None):
    """`words` is a text file. Each task that starts is logged in calls.txt beside it."""
    settings, log = settings or ToySettings(), Path(words).with_name("calls.txt")
    with Run("toy", output, settings, job, inputs=[words], writes=["words"]) as run:
        tasks = {
            word: (word, settings.repeats, run.path(f"words/{word}.txt"), log)
            for word in Path(words).read_text().split()
        }
        lengths = run.map("Shouting", shout, tasks, run.progress)
        run.require(lengths, 1)
        return run.finish(lengths=lengths)


def contents(folder):
    """Every file's bytes by its name."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
