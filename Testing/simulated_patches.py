"""The real people that patches are tried on, and the true error of maps between simulated ones."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from brainshape.demo.sulci import TARGET, Anatomy
from brainshape.geometry.agreement import dice
from brainshape.geometry.spheres import sphere_map
from brainshape.io.freesurfer import Hemisphere
from brainshape.io.overlays import Parcellation
from brainshape.io.surfaces import read_mesh
from brainshape.io.tables import write_table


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


def pair_errors(backs, mesh, anatomy):
    """(n, n, 2): for every two people, the target's Dice and the true error there in mm.

    `backs` are the maps from a common `mesh` to their patches.
    """
    homes = [back.pull_back(on_source(back.target, anatomy.white.points)) for back in backs]
    inside = [back.pull_back(back.target.arrays[f"label_{TARGET}"]) == 1 for back in backs]
    areas = [mesh.with_points(back.points).vertex_areas for back in backs]
    table = np.full((len(backs), len(backs), 2), np.nan)
    for a, b in itertools.permutations(range(len(backs)), 2):
        gaps = np.linalg.norm(homes[a] - homes[b], axis=1)
        table[a, b] = (
            dice(inside[a], inside[b], areas[a]),
            np.average(gaps, weights=areas[a] * inside[a]),
        )
    return table


PATTERNS = ("continuous", "interrupted", "doubled")


def patterned_cohort(anatomy, folder, count, graded):
    """People with one of `PATTERNS` in turn; if `graded`, to degrees from none to the whole.

    An interrupted sulcus has a gyrus right across it. A doubled one is half filled in, and has a
    second, 9 mm deep, in the fusiform gyrus 14 mm beside it.
    """
    white, medial = anatomy.white, anatomy.parcels.mask(["entorhinal", "parahippocampal"])
    graph = csr_array((white.edge_lengths, white.edges.T), (len(white.points),) * 2)
    aside = dijkstra(graph, False, np.flatnonzero(medial), min_only=True)
    ahead = white.points[:, 1] - white.points[anatomy.target, 1].mean()
    along = np.exp(-((ahead / 22) ** 4))[:, None]
    below = white.points[:, 2] < white.points[anatomy.target, 2].max() + 10
    lateral = white.points[:, 0] < white.points[anatomy.target, 0].mean()
    trench = np.exp(-(((aside - 14) / 4) ** 2)) * below * lateral
    doubling = along * (0.5 * anatomy._filling + 9 * np.outer(trench, [0, 0, 1]))
    anatomy.write(folder / "reference", white, anatomy.sphere, anatomy.thickness)
    rows = []
    for index in range(count):
        random, pattern = np.random.default_rng([1, index]), PATTERNS[index % 3]
        degree = (index // 3 + 1) / (count // 3) if graded else 1
        interruption = 1.2 * degree * (pattern == "interrupted")
        surface, sphere, thickness = anatomy.person(interruption, 0, random)
        points = surface.points + degree * (pattern == "doubled") * doubling
        name = f"{pattern}-{index:02}"
        anatomy.write(folder / name, replace(surface, points=points), sphere, thickness)
        rows.append({"id": name, "subject": name, "pattern": pattern})
    write_table(folder / "cohort.csv", rows)
    return folder / "cohort.csv"
