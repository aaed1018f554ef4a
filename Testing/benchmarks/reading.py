"""The readers' speed beside nibabel's, and how often a real volume's numbering is recognised."""

from dataclasses import replace

import nibabel
import numpy as np
from measure import print_table, timed
from real_data import DATA

from brainshape.io.known_numberings import known_numbering
from brainshape.io.numbering import named
from brainshape.io.surfaces import read_surface
from brainshape.io.volumes import read_labels

SETS = {
    "oasis-manual/**/*.nii.gz": "neuromorphometrics",
    "synthseg/*.nii.gz": "freesurfer",
    "abagen-donors/*.nii.gz": "abagen",
    "freesurfer-subjects/*/mri/aseg.mgz": "freesurfer",
}


def _outcomes(path, numbering):
    """Whether the whole volume and two reductions are recognised, and a shuffled one refused."""
    volume, truth = read_labels(path), known_numbering(numbering)
    bare, striatum = replace(volume, structures={}), volume.mask("left-striatum")
    inside = np.argwhere(striatum)
    box = tuple(map(slice, inside.min(axis=0) - 5, inside.max(axis=0) + 6))
    present = np.flatnonzero(np.bincount(volume.values.ravel("K")))[1:]
    shuffle = np.zeros(present.max() + 1, np.int16)
    shuffle[present] = np.random.default_rng(0).permutation(present)
    return [
        volume.structures == truth,
        named(replace(bare, values=volume.values[box])).structures == truth,
        named(replace(bare, values=(volume.values * striatum)[box])).structures == truth,
        not named(replace(bare, values=shuffle[volume.values])).structures,
    ]


def _speed(what, path, ours, theirs):
    seconds, peer = (timed(reader, DATA / path, repeats=3)[1] for reader in (ours, theirs))
    return [what, seconds, peer, seconds / peer]


def main():
    rows = []
    for pattern, numbering in SETS.items():
        outcomes = [_outcomes(path, numbering) for path in sorted(DATA.glob(pattern))]
        rows.append([pattern.split("/")[0], len(outcomes), *np.sum(outcomes, axis=0)])
    header = ["Set", "Volumes", "Whole", "Cropped", "One striatum", "Shuffled: refused"]
    print_table("Numberings recognised (target: all)", header, rows)

    def voxels(path):
        return np.asarray(nibabel.load(path).dataobj)

    subject = "freesurfer-subjects/subject1"
    rows = [
        _speed("256^3 NIfTI, named", "synthseg/sub-01.nii.gz", read_labels, voxels),
        _speed("256^3 MGZ, named", f"{subject}/mri/aparc+aseg.mgz", read_labels, voxels),
        _speed(
            "GIFTI, validated",
            "cortex-individuals/colin27/lh.pial.surf.gii",
            read_surface,
            nibabel.load,
        ),
    ]
    print_table("Reading", ["File", "Seconds", "nibabel, arrays only", "Ratio"], rows)


if __name__ == "__main__":
    main()
