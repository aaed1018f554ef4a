"""The label values of FreeSurfer (shared by FIRST and SynthSeg), Neuromorphometrics and abagen."""

from collections.abc import Iterable, Iterator
from functools import cache

from brainshape.geometry.anatomy import DESIKAN_KILLIANY, NEUROMORPHOMETRICS, name_structures

Labels = Iterator[tuple[str, int]]

# In FreeSurfer's order, from label 11101.
_DESTRIEUX = """
    g-and-s-frontomargin g-and-s-occipital-inf g-and-s-paracentral g-and-s-subcentral
    g-and-s-transv-frontopol g-and-s-cingul-ant g-and-s-cingul-mid-ant g-and-s-cingul-mid-post
    g-cingul-post-dorsal g-cingul-post-ventral g-cuneus g-front-inf-opercular g-front-inf-orbital
    g-front-inf-triangul g-front-middle g-front-sup g-ins-lg-and-s-cent-ins g-insular-short
    g-occipital-middle g-occipital-sup g-oc-temp-lat-fusifor g-oc-temp-med-lingual
    g-oc-temp-med-parahip g-orbital g-pariet-inf-angular g-pariet-inf-supramar g-parietal-sup
    g-postcentral g-precentral g-precuneus g-rectus g-subcallosal g-temp-sup-g-t-transv
    g-temp-sup-lateral g-temp-sup-plan-polar g-temp-sup-plan-tempo g-temporal-inf g-temporal-middle
    lat-fis-ant-horizont lat-fis-ant-vertical lat-fis-post medial-wall pole-occipital pole-temporal
    s-calcarine s-central s-cingul-marginalis s-circular-insula-ant s-circular-insula-inf
    s-circular-insula-sup s-collat-transv-ant s-collat-transv-post s-front-inf s-front-middle
    s-front-sup s-interm-prim-jensen s-intrapariet-and-p-trans s-oc-middle-and-lunatus
    s-oc-sup-and-transversal s-occipital-ant s-oc-temp-lat s-oc-temp-med-and-lingual
    s-orbital-lateral s-orbital-med-olfact s-orbital-h-shaped s-parieto-occipital s-pericallosal
    s-postcentral s-precentral-inf-part s-precentral-sup-part s-suborbital s-subparietal
    s-temporal-inf s-temporal-sup s-temporal-transverse
""".split()  # noqa: SIM905

# The left and right values in FreeSurfer, then in Neuromorphometrics.
_PAIRED = {
    "cerebral-exterior": ((1, 40), (43, 42)),
    "cerebral-white-matter": ((2, 41), (45, 44)),
    "cerebral-cortex": ((3, 42), None),
    "ventricle": ((4, 43), (52, 51)),
    "inferior-lateral-ventricle": ((5, 44), (50, 49)),
    "cerebellum-white-matter": ((7, 46), (41, 40)),
    "cerebellum-cortex": ((8, 47), (39, 38)),
    "thalamus": ((10, 49), (60, 59)),
    "caudate": ((11, 50), (37, 36)),
    "putamen": ((12, 51), (58, 57)),
    "pallidum": ((13, 52), (56, 55)),
    "hippocampus": ((17, 53), (48, 47)),
    "amygdala": ((18, 54), (32, 31)),
    "lesion": ((25, 57), (54, 53)),
    "accumbens": ((26, 58), (30, 23)),
    "substantia-nigra": ((27, 59), None),
    "ventral-dc": ((28, 60), (62, 61)),
    "vessel": ((30, 62), (64, 63)),
    "choroid-plexus": ((31, 63), None),
    "basal-forebrain": (None, (75, 76)),
    "unknown": ((1000, 2000), None),
    "unsegmented-white-matter": ((5001, 5002), None),
}

# The value in FreeSurfer, then in Neuromorphometrics.
_MIDLINE = {
    "third-ventricle": (14, 4),
    "fourth-ventricle": (15, 11),
    "fifth-ventricle": (72, 15),
    "brainstem": (16, 35),
    "csf": (24, 46),
    "optic-chiasm": (85, 69),
    "wm-hypointensities": (77, None),
    "non-wm-hypointensities": (80, None),
    "cc-posterior": (251, None),
    "cc-mid-posterior": (252, None),
    "cc-central": (253, None),
    "cc-mid-anterior": (254, None),
    "cc-anterior": (255, None),
    "cerebellar-vermal-lobules-i-v": (None, 71),
    "cerebellar-vermal-lobules-vi-vii": (None, 72),
    "cerebellar-vermal-lobules-viii-x": (None, 73),
}


def _subcortex(column: int) -> Labels:
    for name, pairs in _PAIRED.items():
        if pair := pairs[column]:
            yield from _both_sides([name], *pair)
    for name, values in _MIDLINE.items():
        if value := values[column]:
            yield name, value


def _both_sides(names: Iterable[str], left: int, right: int, step: int = 1) -> Labels:
    for index, name in enumerate(names):
        yield f"left-{name}", left + step * index
        yield f"right-{name}", right + step * index


def _freesurfer() -> Labels:
    yield from _subcortex(0)
    yield from _both_sides(DESIKAN_KILLIANY, 1001, 2001)
    yield from _both_sides((f"wm-{name}" for name in DESIKAN_KILLIANY), 3001, 4001)
    yield from _both_sides(["unknown", *_DESTRIEUX], 11100, 12100)


def _neuromorphometrics() -> Labels:
    yield from _subcortex(1)
    yield from _both_sides((name for _, name in NEUROMORPHOMETRICS), 101, 100, step=2)


def _abagen() -> Labels:
    cortex = [name for name in DESIKAN_KILLIANY if name != "corpuscallosum"]
    deep = ["thalamus", "caudate", "putamen", "pallidum", "accumbens", "hippocampus", "amygdala"]
    yield from _both_sides(cortex + deep, 1, 42)
    yield "brainstem", 83


_LABELS = {"freesurfer": _freesurfer, "neuromorphometrics": _neuromorphometrics, "abagen": _abagen}
NUMBERINGS = tuple(_LABELS)


@cache
def known_numbering(name: str) -> dict[str, tuple[int, ...]]:
    """The structures of one of `NUMBERINGS`. Treat the result as read-only."""
    return name_structures(_LABELS[name]())
