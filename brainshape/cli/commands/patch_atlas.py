"""The commands of the patch atlas."""

from brainshape.cli.command import COHORT, Command
from brainshape.demo.patch_atlas import patch_atlas_demo
from brainshape.studies.patch_atlas import (
    AttachSettings,
    PatchAtlasSettings,
    PatchSettings,
    apply_patch_atlas,
    build_patch_atlas,
)
from brainshape.studies.patch_atlas.patch import write_patch

_SUBJECTS = f"{COHORT}: subject or patch, and perhaps sphere and label. Or a folder of subjects."

COMMANDS = [
    Command.file(
        "patch",
        "Cut a region, by default the medial temporal one, out of a hemisphere.",
        write_patch,
        {"subject": "A FreeSurfer subject, a folder of GIFTI files, or a hemisphere's surface."},
        PatchSettings,
    ),
    Command.study(
        "patch-atlas build",
        "Build a distributed atlas: a tree in which each patch is mapped to a similar one.",
        build_patch_atlas,
        {"cohort": _SUBJECTS},
        PatchAtlasSettings,
        output="ATLAS",
    ),
    Command.study(
        "patch-atlas apply",
        "Attach new subjects to an atlas, and carry their thickness to its root.",
        apply_patch_atlas,
        {"atlas": "The folder that patch-atlas build wrote.", "cohort": _SUBJECTS},
        AttachSettings,
    ),
]
DEMOS = {"patch-atlas": patch_atlas_demo}
