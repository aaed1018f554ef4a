"""Thickness and displacement of corresponded surfaces, on shapes whose change is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import potato, sphere, thinned

from brainshape.geometry.morphometry import ALIGNMENTS, Morphometry
from brainshape.geometry.sizes import thickness


def displacement_between(first, second, **options):
    radii = [thickness(first), thickness(second)]
    turned = Rotation.from_rotvec([0.4, -1, 2]).apply(second.points) + 80
    cohort = Morphometry.of([first.points, turned], first, radii, **options)
    return cohort.measures(1)["displacement"] - cohort.measures(0)["displacement"]


def test_thinning_one_end_hardly_displaces_the_other_end():
    shape = potato(900)
    x = (shape.points - shape.centre)[:, 0]
    thin, far = thinned(shape, x > 8, 0.6), x < -8
    # The map also slides along the surface, towards the thinned end.
    slide = np.outer(np.interp(x, [-5, 5, 15], [0, 1, 0]), [1.5, 0, 0])
    slide -= np.sum(slide * shape.vertex_normals, axis=1)[:, None] * shape.vertex_normals
    thin = thin.with_points(thin.points + slide)
    medial, former = (displacement_between(shape, thin, alignment=a) for a in ALIGNMENTS)
    assert np.abs(medial[far]).mean() < 0.03 < 0.06 < np.abs(former[far]).mean()


def test_a_ball_is_not_turned_to_hide_its_growth():
    assert displacement_between(sphere(300, 10), sphere(300, 12)) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(("remove_size", "radii"), [(False, [8, 12]), (True, [10, 10])])
def test_thickness_is_a_balls_radius_at_the_size_that_is_measured(remove_size, radii):
    balls = [sphere(300, 8), sphere(300, 12)]
    cohort = Morphometry.of(
        [ball.points for ball in balls],
        balls[0],
        list(map(thickness, balls)),
        remove_size=remove_size,
    )
    for index, radius in enumerate(radii):
        assert cohort.measures(index)["thickness"] == pytest.approx(radius, rel=0.02)


def test_without_thickness_a_mirrored_copy_still_has_no_displacement():
    shape = potato(200)
    cohort = Morphometry.of([shape.points, -shape.points], shape, mirrored=[False, True])
    assert "thickness" not in cohort.measures(1)
    assert np.abs(cohort.measures(1)["displacement"]).max() < 1e-9
