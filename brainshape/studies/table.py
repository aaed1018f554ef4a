"""The table of studies, which the command line, the demos, `open_result` and `check` read.

It holds only names, so that no study is imported until it is used.
"""

import fnmatch
import importlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from types import ModuleType


@dataclass(frozen=True)
class Study:
    """One folder of this package."""

    folder: str
    commands: Mapping[str, str]  # each key of its `commands.COMMANDS`, with a line of help
    results: tuple[str, ...]  # the `kind` of each result class that the folder exports
    demos: Mapping[str, str] = field(default_factory=dict)  # functions in `brainshape.demo`
    columns: tuple[str, ...] = ()  # that its first command's cohort needs; a|b means either

    def load(self, module: str = "") -> ModuleType:
        """The study's package, or one of its modules."""
        return importlib.import_module(f"{__package__}.{self.folder}.{module}".rstrip("."))

    def suits(self, columns: Collection[str]) -> bool:
        """Whether it takes a cohort, and one with these columns has all that it needs."""
        return bool(self.columns) and all(
            any(fnmatch.filter(columns, option) for option in needed.split("|"))
            for needed in self.columns
        )


STUDIES = (
    Study(
        "subcortical",
        {
            "subcortical": (
                "Map every subcortical structure of a cohort, check each, and test them as one."
            ),
        },
        results=("subcortical",),
        demos={"subcortical": "subcortical.subcortical_demo"},
        columns=("labels|surface",),
    ),
    Study(
        "pair",
        {
            "map": "Map two surfaces to each other by RMOS.",
            "surface": (
                "Make a structure's smooth, closed surface, with its features, from labels."
            ),
        },
        results=("pair",),
    ),
    Study(
        "striatum",
        {
            "striatum": (
                "Map a cohort to one reference, and make its mean shape and connectivity atlas."
            ),
        },
        results=("striatum",),
        demos={"striatum": "striatum.striatum_demo", "connectivity": "striatum.connectivity_demo"},
        columns=("labels|surface",),
    ),
    Study(
        "patch_atlas",
        {
            "patch-atlas build": (
                "Build a distributed atlas: a tree in which each patch is mapped to a similar one."
            ),
            "patch-atlas apply": (
                "Attach new subjects to an atlas, and carry their thickness to its root."
            ),
            "patch": ("Cut a region, by default the medial temporal one, out of a hemisphere."),
        },
        results=("patch-atlas", "patch-atlas-cohort"),
        demos={"patch-atlas": "patch_atlas.patch_atlas_demo"},
        columns=("subject|patch|surface",),
    ),
    Study(
        "complex_atlas",
        {
            "complex-atlas": (
                "Build one atlas of several structures, and measure the cohort against it."
            ),
            "complex-compare": "Measure new subjects against a saved shape-complex atlas.",
        },
        results=("complex-atlas", "complex-atlas-comparison"),
        demos={"complex-atlas": "complexes.complex_demo"},
        columns=("labels",),
    ),
    Study(
        "statistics",
        {
            "stats": (
                "Fit a GLM to a mapped measure at each vertex, and correct by permutation and TFCE."
            ),
        },
        results=("statistics",),
        columns=("surface|thickness|overlay",),
    ),
    Study(
        "histogram",
        {
            "histogram-stats": (
                "Find where two groups' local histograms of cortical folding and thickness differ."
            ),
            "histogram-power": (
                "Simulate thinning and flattening, and measure how well each test finds them."
            ),
            "descriptors": (
                "Make a subject's mid-surface, with its shape index, curvedness and thickness."
            ),
        },
        results=("histogram-stats", "histogram-power"),
        demos={"histogram-stats": "cortex.histogram_demo"},
        columns=("surface|subject|white|pial|[lr]h_surface|[lr]h_white|[lr]h_pial",),
    ),
    Study(
        "lddmm",
        {
            "lddmm": (
                "Match landmarks, points, curves or surfaces by LDDMM, once or through a time "
                "sequence."
            ),
            "flow apply": "Carry points, a curve, a surface or a volume along a flow.",
            "flow export": (
                "Write a flow as a grid transform for Slicer, in a .nii.gz or .h5 file."
            ),
        },
        results=("lddmm",),
        demos={"lddmm": "trajectories.lddmm_demo"},
    ),
    Study(
        "trajectories",
        {
            "trajectories": (
                "Carry each person's change over time to one template, and compare groups there."
            ),
        },
        results=("trajectories",),
        demos={"trajectories": "trajectories.trajectories_demo"},
        columns=("time", "labels|surface"),
    ),
    Study(
        "growth",
        {
            "growth": ("Estimate the mean shape at every age, and each scan's departure from it."),
        },
        results=("growth",),
        demos={"growth": "growth.growth_demo"},
        columns=("time|age", "labels|surface"),
    ),
    Study(
        "overlays",
        {
            "expand": "Make a region's Laplace-Beltrami basis, and expand maps in it.",
            "smooth": "Smooth a map or a time series along a surface.",
            "sample": "Sample a 3D or 4D volume onto a surface, through the cortical ribbon.",
            "trace": "Trace a curve along a sulcus or a gyrus between points.",
        },
        results=("function-expansion",),
    ),
    Study(
        "retinotopy",
        {
            "retinotopy": (
                "Map the visual field on the cortex, find V1 and measure its magnification."
            ),
        },
        results=("function-retinotopy", "function-retinotopy-cohort"),
        demos={"retinotopy": "retinotopy.retinotopy_demo"},
    ),
    Study(
        "combined",
        {
            "combine": (
                "Carry a measure to a template by landmark, curve and surface LDDMM; fuse and "
                "test it."
            ),
        },
        results=("function-combined",),
        demos={"combined": "cingulate.combined_demo"},
        columns=("surface", "landmarks"),
    ),
)
