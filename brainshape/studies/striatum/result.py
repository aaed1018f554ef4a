"""The folder that the striatum study writes."""

from functools import cached_property
from typing import Any

from brainshape.errors import InputError
from brainshape.geometry.surface import Surface
from brainshape.io.mappings import read_mapping
from brainshape.io.results import Result
from brainshape.io.surfaces import read_mesh
from brainshape.rmos.mapping import PairMapping

MEAN, ATLAS, QUALITY = "mean.vtp", "connectivity_atlas.vtp", "quality.csv"
SURFACE, MAPPING, CORRESPONDED = "surfaces/{}.vtp", "maps/{}.npz", "corresponded/{}.vtp"


class StriatumResult(Result):
    """A mapped cohort. The mean, the atlas and the corresponded meshes share their triangles."""

    kind = "striatum"

    @property
    def subjects(self) -> list[str]:
        """The ids of those who were mapped, in the cohort's order."""
        return list(self.record["subjects"])

    @property
    def reference(self) -> str:
        """The id of the subject that everyone was mapped to."""
        return self.record["reference"]

    @property
    def quality(self) -> list[dict[str, Any]]:
        """The rows of quality.csv, the worst subject first."""
        return self.record["quality"]

    @property
    def regions(self) -> list[str]:
        """The cortical regions of the atlas; none if there is no atlas."""
        return self.record["regions"]

    @cached_property
    def mean(self) -> Surface:
        """The mean shape, in the reference's pose."""
        return read_mesh(self.file(MEAN))

    @cached_property
    def atlas(self) -> Surface | None:
        """The connectivity atlas on the mean shape, if any subject had connectivity.

        `label` counts `regions` from 1, with 0 for none. For each region there are
        `probability_<region>` and `connectivity_<region>`, from 0 to 1.
        """
        return read_mesh(self.file(ATLAS)) if self.has(ATLAS) else None

    def surface(self, subject: str) -> Surface:
        """A subject's own mesh, with its features."""
        return read_mesh(self.file(SURFACE.format(self._stem(subject))))

    def corresponded(self, subject: str) -> Surface:
        """The reference's triangles on a subject, with `log_jacobian` and `displacement`."""
        return read_mesh(self.file(CORRESPONDED.format(self._stem(subject))))

    def mapping(self, subject: str) -> PairMapping:
        """The maps between a subject (the source) and the reference (the target)."""
        path = self.file(MAPPING.format(self._stem(subject)))
        return read_mapping(path, self.surface(subject), self.surface(self.reference))

    def _stem(self, subject: str) -> str:
        if subject not in self.record["subjects"]:
            raise InputError(f"{self.folder}: {subject} was not mapped. Choose among `subjects`.")
        return self.record["subjects"][subject]
