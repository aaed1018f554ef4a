"""The commands of the patch atlas."""

from brainshape.pipeline.command import COHORT, Command
from brainshape.studies.patch_atlas.attach import apply_patch_atlas
from brainshape.studies.patch_atlas.patch import write_patch
from brainshape.studies.patch_atlas.settings import (
    AttachSettings,
    PatchAtlasSettings,
    PatchSettings,
)
from brainshape.studies.patch_atlas.study import build_patch_atlas

_SUBJECTS = f"{COHORT}: subject or patch, and perhaps sphere and label. Or a folder of subjects."

COMMANDS = {
    "patch-atlas build": Command.study(
        build_patch_atlas,
        {"cohort": _SUBJECTS},
        PatchAtlasSettings,
        output="ATLAS",
    ),
    "patch-atlas apply": Command.study(
        apply_patch_atlas,
        {"atlas": "The folder that patch-atlas build wrote.", "cohort": _SUBJECTS},
        AttachSettings,
    ),
    "patch": Command.file(
        write_patch,
        {"subject": "A FreeSurfer subject, a folder of GIFTI files, or a hemisphere's surface."},
        PatchSettings,
    ),
}
