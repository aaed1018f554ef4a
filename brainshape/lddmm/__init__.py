"""Large deformation diffeomorphic metric mapping of landmarks, points, curves and surfaces.

Several weighted objects share one flow::

    from brainshape.geometry.point_sets import Curve, Landmarks
    from brainshape.lddmm import MatchSettings, Term, match

    fitted = match(
        [
            Term(surface, target_surface),
            Term(Curve.through(fundus), Curve.through(target_fundus), weight=0.5),
            Term(Landmarks(tips), Landmarks(target_tips), weight=0.1),
        ],
        MatchSettings(align="affine"),
    )
    fitted.flow.apply(points)                          # or a shape; into the target's frame
    fitted.flow.apply_inverse(target_points)
    fitted.flow.jacobian(points)
    fitted.flow.surface_map(surface, target_surface)   # a SurfaceMap; `inverse_map` goes back
    fitted.residuals[0][0]                             # mm, of the first object at its first target

A term with a list of targets makes a time sequence: ``match(Term(a, [b, c]), times=[0, 1, 3])``.
`brainshape.io.point_sets` reads all four kinds of shape. For results that do not depend on the
number of BLAS threads, call `match` in a study's task or under `one_blas_thread`.
"""

from brainshape.lddmm.flow import Flow
from brainshape.lddmm.matching import Match, match
from brainshape.lddmm.objects import Term
from brainshape.lddmm.settings import MatchSettings

__all__ = ["Flow", "Match", "MatchSettings", "Term", "match"]
