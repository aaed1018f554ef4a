"""The methods that are useful alone. They take arrays and return arrays, and touch no file."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry import hypersphere
from brainshape.geometry.laplacian import EdgeMetric
from brainshape.geometry.spectrum import eigenpairs
from brainshape.geometry.surface import Surface
from brainshape.io import tables
from brainshape.io.tables import Table
from brainshape.jobs.executor import one_blas_thread
from brainshape.notes import Notes
from brainshape.pipeline.cohort import Cohort
from brainshape.pipeline.cohort.dataframes import cell_text
from brainshape.pipeline.cohort.table import table_cohort
from brainshape.pipeline.design import checked_design
from brainshape.pipeline.glm import glm_maps
from brainshape.pipeline.regions import Region
from brainshape.stats import threats
from brainshape.stats.glm import GLM
from brainshape.stats.settings import ModelSettings
from brainshape.stats.variables import is_quantity


def laplace_beltrami_eigenpairs(
    points: ArrayLike, faces: ArrayLike, count: int
) -> tuple[Floats, Floats]:
    """The lowest eigenvalues and eigenfunctions of a triangle mesh's Laplace-Beltrami operator.

    It solves ``Q f = lambda U f``, with the cotangent matrix Q and the lumped mass U. An open
    border has Neumann conditions.

    Args:
        points: (n_vertices, 3), in mm.
        faces: (n_faces, 3) vertex numbers, from 0.
        count: How many pairs, with the constant function, which is the first.

    Returns:
        (count,) ascending eigenvalues in mm^-2, and (n_vertices, count) eigenfunctions. These are
        orthonormal under the vertex areas, and each one's value of largest magnitude is positive.

    Example:
        >>> mesh = brainshape.read_surface("ball.vtp")  # of radius 10 mm
        >>> values, functions = brainshape.laplace_beltrami_eigenpairs(mesh.points, mesh.faces, 5)
        >>> (100 * values).round(1).tolist()  # l (l + 1)
        [0.0, 2.0, 2.0, 2.0, 6.0]
    """
    mesh = _whole_mesh(Surface(np.asarray(points), np.asarray(faces)))
    if not (isinstance(count, int | np.integer) and 1 <= count <= len(mesh.points)):
        raise InputError(f"count is {count!r}. Give a whole number from 1 to {len(mesh.points):,}.")
    with one_blas_thread():
        spectrum = eigenpairs(EdgeMetric.of(mesh), count)
    return spectrum.values, spectrum.functions


def permutation_glm(
    values: ArrayLike,
    tested: ArrayLike | None,
    covariates: ArrayLike | None = None,
    *,
    surface: Surface | None = None,
    strata: ArrayLike | None = None,
    person: ArrayLike | None = None,
    variance: str = "unequal",
    permutations: int = 1000,
    alternative: str = "two-sided",
    seed: int = 0,
    notes: Notes | None = None,
) -> dict[str, Floats]:
    """A GLM at each vertex, corrected by Freedman and Lane's permutations and by TFCE.

    It is the test of `vertex_statistics`. Each row is a different person, unless `person` says.

    Args:
        values: (n_subjects, n_vertices). NaN is missing; a vertex needs 75% of the subjects.
        tested: (n_subjects,). Text, booleans, or only 0 and 1, are groups; other numbers give a
            slope. The effect is the second group minus the first: a name such as control, or else
            the first in order. With None, the mean is tested against zero by flipping signs.
        covariates: (n_subjects,) or (n_subjects, n_covariates), as numbers or text. A constant is
            added. A subject with NaN in any of them is left out.
        surface: The mesh that the values lie on. With it, TFCE is computed too.
        strata: (n_subjects,) blocks, such as sites, within which labels are permuted.
        person: (n_subjects,) names, if some rows are scans of the same person.
        variance: "unequal", as in Welch's test, or "equal".
        permutations: How many are drawn. If there are no more than that, all are used.
        alternative: "two-sided", "greater" or "less".
        seed: Fixes the permutations.
        notes: Collects warnings, which are otherwise logged.

    Returns:
        (n_vertices,) arrays by name, NaN where untested: `t` and `effect` in the values' unit (or
        `F`, for more than two groups), `effect_size`, `mean`, `n`, the parametric `p`, `p_fdr`,
        `p_permutation`, the family-wise `p_fwe`, and with a surface `tfce` and `p_tfce`. `df` is
        the degrees of freedom, and `effect_low` and `effect_high` the 95% confidence interval.

    Example:
        >>> mesh = brainshape.read_surface("ball.vtp")
        >>> thickness = np.random.default_rng(0).normal(2.5, 0.1, (20, len(mesh.points)))
        >>> cap = mesh.points[:, 2] > 8
        >>> thickness[10:, cap] -= 0.4
        >>> groups = ["control"] * 10 + ["patient"] * 10
        >>> maps = brainshape.permutation_glm(thickness, groups, surface=mesh, permutations=199)
        >>> float(maps["effect"][cap].mean().round(1)), bool((maps["p_tfce"][cap] <= 0.05).all())
        (-0.4, True)
    """
    data, heard = np.array(values, float), notes or Notes()
    if data.ndim != 2 or not data.size or (surface and data.shape[1] != len(surface.points)):
        wanted = f"{len(surface.points):,}" if surface else "n_vertices"
        raise InputError(f"The values have the shape {data.shape}. Give (n_subjects, {wanted}).")
    data[~np.isfinite(data)] = np.nan
    adjusted = _columns(covariates, "covariates", len(data), several=True)
    effect, blocks = _columns(tested, "tested", len(data)), _columns(strata, "strata", len(data))
    cells = effect.get("tested", [])
    is_group = set(cells) <= {"0", "1", ""} or not is_quantity(cells)
    people = _columns(person, "person", len(data))
    settings = ModelSettings(
        group="tested" if effect and is_group else "",
        predictor="tested" if effect and not is_group else "",
        one_sample=not effect,
        covariates=tuple(adjusted),
        strata=tuple(blocks),
        permutations=permutations,
        person=next(iter(people), ""),
        variance=variance,
        alternative=alternative,
        seed=seed,
    )
    design = checked_design(
        _subjects(len(data), effect | adjusted | blocks | people), settings, heard
    )
    data = data[design.rows]
    with one_blas_thread():
        model = GLM(data, design, settings.alternative, settings.least_present / 100)
        if model.is_empty:
            raise InputError("The values vary among enough subjects at no vertex. Check them.")
        drawn = model.permutations(settings.permutations, settings.seed)
        for danger in threats.in_the_values(design, data, [f"row {k}" for k in design.rows]):
            heard.warn(danger)
        maps = glm_maps(model, data, model.tallies(drawn, surface))
    for warning in () if notes else heard.warnings:
        logging.getLogger("brainshape").warning(warning)
    return maps


def frechet_mean(densities: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """The Frechet (Karcher) mean of densities or histograms under the Fisher-Rao metric.

    Their square roots lie on a unit sphere. The mean is the point of it with the least weighted
    sum of squared geodesic distances to them.

    Args:
        densities: (n, ...) values of 0 or more in cells of equal size. Each is scaled to sum to 1.
        weights: (n,), 0 or more. By default all count alike.

    Returns:
        A density of the shape of one, which sums to 1.

    Example:
        >>> brainshape.frechet_mean([[1, 0], [0, 1]], weights=[2, 1]).round(3).tolist()
        [0.75, 0.25]
    """
    given = np.asarray(densities, float)
    if given.ndim < 2 or not given.size:
        raise InputError(f"The densities have the shape {given.shape}. Give a row for each.")
    rows = given.reshape(len(given), -1)
    shares = np.ones(len(rows)) if weights is None else np.asarray(weights, float)
    if shares.shape != (len(rows),):
        raise InputError(f"The weights have the shape {shares.shape}. Give one for each density.")
    for name, numbers in (("densities", rows), ("weights", shares[None])):
        if not (np.isfinite(numbers).all() and numbers.min() >= 0 and numbers.any(axis=1).all()):
            raise InputError(f"The {name} are negative, NaN or all zero somewhere. Correct them.")
    roots = np.sqrt(rows / rows.sum(axis=1, keepdims=True))
    with one_blas_thread():
        centre = hypersphere.frechet_mean(roots @ roots.T, shares)
        if not centre.converged:
            raise InputError("The mean of the densities did not converge. Smooth them.")
        mean = (centre.coefficients @ roots) ** 2
    return (mean / mean.sum()).reshape(given.shape[1:])


def _whole_mesh(mesh: Surface) -> Surface:
    """The mesh with its faulty triangles repaired, unless that would renumber its vertices."""
    region = Region.of(mesh, "the mesh", Notes())
    if not np.array_equal(region.vertices, np.arange(len(mesh.points))):
        raise InputError(
            "the mesh: some vertices are unused or stored twice. Remove or merge them first."
        )
    return region.surface


def _columns(
    given: ArrayLike | None, name: str, count: int, several: bool = False
) -> dict[str, list[str]]:
    """An argument as the cells of a table, from which every test builds its design."""
    if given is None:
        return {}
    array = np.asarray(given, object)
    if not 1 <= array.ndim <= 1 + several or len(array) != count:
        raise InputError(
            f"{name} has the shape {array.shape}. Give one entry for each of the {count} subjects."
        )
    columns = array.reshape(count, -1).T
    names = [f"covariate {k + 1}" for k in range(len(columns))] if several else [name]
    return {
        heading: ["" if value is None else cell_text(value, heading, Notes()) for value in column]
        for heading, column in zip(names, columns, strict=True)
    }


def _subjects(count: int, columns: Mapping[str, Sequence[str]]) -> Cohort:
    name = Path("the design")
    rows = tuple(tables.Row(name, k, {"id": f"row {k}"}) for k in range(count))
    return table_cohort(Table(name, ("id",), rows), Notes()).with_columns(columns)
