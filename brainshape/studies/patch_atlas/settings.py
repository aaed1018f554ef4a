"""The settings of cortical patches and their atlas."""

from dataclasses import dataclass

from brainshape.rmos.settings import RmosSettings
from brainshape.settings import Settings, setting
from brainshape.stats.settings import ModelSettings

SURFACES = ("pial", "white", "midthickness")
METHODS = GROUPWISE, DISTRIBUTED, DIRECT, COARSE = ("groupwise", "distributed", "direct", "coarse")
FEATURES = ("sulc", "inflated_curvature", "normalised_curvature")


@dataclass(frozen=True, kw_only=True)
class CuttingSettings(Settings):
    """What may differ between the cohorts that use one atlas."""

    common_sphere_file: str = setting(
        "",
        "For subjects who share a mesh such as fs_LR: that mesh's sphere, registered to the "
        "reference.",
    )
    measures: tuple[str, ...] = setting(
        ("thickness",), "Overlays to keep, such as thickness,curv. The first is tested."
    )


@dataclass(frozen=True, kw_only=True)
class PatchSettings(CuttingSettings):
    """How a patch is cut from a hemisphere."""

    reference: str = setting(
        "",
        "The subject folder on which the region is defined. If empty: fsaverage, beside the "
        "subjects or in FreeSurfer; or else the first subject with the parcellation.",
        names="folder",
    )
    hemi: str = setting("lh", "The hemisphere.", choices=("lh", "rh"))
    parcels: tuple[str, ...] = setting(
        (), "Parcels of the reference to cut out. If empty, the medial temporal region."
    )
    mask_file: str = setting(
        "", "Instead: a label on the reference, or a closed curve saved by Slicer (.mrk.json)."
    )
    parcellation: str = setting("aparc", "The reference's annotation that has those parcels.")
    surface: str = setting(
        "auto",
        "The surface to cut; auto takes the first of the others that most subjects have.",
        choices=("auto", *SURFACES),
    )
    vertices: int = setting(2000, "Number of vertices in a patch.", low=200, high=20000)
    smoothing: float = setting(
        1.0, "Smoothing of the surface before it is remeshed.", unit="mm", low=0, high=5
    )
    labels: tuple[str, ...] = setting(
        ("aparc", "aparc.a2009s", "entorhinal_exvivo", "perirhinal_exvivo"),
        "Annotations and labels to keep, from the subjects or the reference that have them.",
    )
    compute_features: bool = setting(
        False, "Compute sulcal depth and inflated curvature even for subjects who have them."
    )


@dataclass(frozen=True, kw_only=True)
class PatchMapSettings(RmosSettings):
    """How two patches are mapped. The paper has order 6, regulariser 0.1 and 200 iterations."""

    features: tuple[str, ...] = setting(
        FEATURES, "Point arrays that drive the maps, each as NAME or NAME=WEIGHT."
    )
    order: int = setting(20, "Number of eigenfunctions in the final embedding.", low=3, high=60)
    iterations: int = setting(9, "Rounds of matching and metric update.", low=1, high=1000)


@dataclass(frozen=True, kw_only=True)
class AttachSettings(CuttingSettings, ModelSettings):
    """How a cohort is attached to an atlas, which settles how patches are cut and mapped."""

    regions: tuple[str, ...] = setting(
        (),
        "The parcels or labels to outline and sum up. If empty: the atlas's own, or else the "
        "cohort's column label, or else entorhinal.",
    )
    direct: bool = setting(True, "Also map everyone straight to the root, for comparison.")
    distributed: bool = setting(
        True, "Also map everyone along a tree of similar patches, for comparison.", formerly=True
    )


@dataclass(frozen=True, kw_only=True)
class PatchAtlasSettings(PatchMapSettings, PatchSettings, AttachSettings):
    """How an atlas is built."""

    method: str = setting(
        "groupwise",
        "Map everyone to the cohort's mean folding; or, as in the paper, to one subject, along a "
        "tree of similar patches or directly.",
        choices=METHODS[:-1],
        formerly="distributed",
    )
    neighbours: int = setting(
        7,
        "How many similar subjects' labels are fused on each subject. With 0, everyone gets the "
        "atlas's majority vote.",
        low=0,
        high=1000,
        formerly=0,
    )
    tree_alpha: float = setting(
        0.0,
        "The paper's alpha: lower gives a taller tree. With 0 it is 0.2, lowered until the height "
        "is above 1.",
        low=0,
        high=100,
    )
    dissimilarity: str = setting(
        "matched",
        "The maps whose feature energy says how unlike two patches are: matched on features too, "
        "or the paper's initial nearest points.",
        choices=("matched", "initial"),
    )

    @property
    def methods(self) -> list[str]:
        """Those whose maps are made: the atlas's own, then those for comparison."""
        others = [DISTRIBUTED] * self.distributed + [DIRECT] * self.direct
        return list(dict.fromkeys([self.method, *others, COARSE]))
