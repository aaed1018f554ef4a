"""The real people that patches are tried on, and the true error of maps between simulated ones."""

import numpy as np

from brainshape.demo.sulci import TARGET, Anatomy
from brainshape.geometry.agreement import dice
from brainshape.geometry.spheres import sphere_map
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import Parcellation
from brainshape.io.surfaces import read_mesh


def real_people(data):
    sets = ("freesurfer-subjects", "cortex-individuals")
    return [own for name in sets for own in sorted((data / name).iterdir()) if own.is_dir()]


def person_on_fs_lr(data, name):
    """A real white surface, with fsaverage5's parcels and thickness."""
    templates = data / "freesurfer-fsaverage"
    template = Hemisphere(templates / "fsaverage5")
    sphere = read_mesh(next(templates.glob("fs_LR-deformed*.gii"))).points
    onto, parcels = sphere_map(sphere, template.sphere()), template.parcellation()
    return Anatomy(
        Hemisphere(data / "cortex-individuals" / name).mesh("white"),
        sphere,
        onto.pull_back(template.overlay("thickness")),
        Parcellation(onto.pull_back(parcels.labels), parcels.names),
    )


def on_source(patch, values):
    """The full surface's (n_vertices, d) values at a patch's vertices."""
    corners = values[patch.arrays["source_vertices"]]
    return np.einsum("nc,ncd->nd", patch.arrays["source_weights"], corners)


def errors(result, subject, method, anatomy, root=None):
    """Dice of the target with the root's; the mean error in mm in the target, and in the patch."""
    root, back = root or result.patch(result.root), result.maps(subject, method)[1]
    homes = [on_source(patch, anatomy.white.points) for patch in (root, back.target)]
    gaps, areas = np.linalg.norm(homes[0] - back.pull_back(homes[1]), axis=1), root.vertex_areas
    ours, theirs = (patch.arrays[f"label_{TARGET}"] == 1 for patch in (root, back.target))
    overlap = dice(ours, back.pull_back(theirs), areas)
    return overlap, np.average(gaps, weights=areas * ours), np.average(gaps, weights=areas)
