"""The cortical regions whose connectivity is measured."""

from collections.abc import Sequence

import numpy as np

from brainshape.errors import InputError
from brainshape.geometry.volume import LabelVolume, Volume

# The paper's seven, in Desikan-Killiany (and DKT), Destrieux and Neuromorphometrics parcels.
REGIONS = {
    "orbitofrontal": (
        "medialorbitofrontal",
        "g-rectus g-subcallosal s-suborbital s-orbital-med-olfact",
        "gyrus-rectus medial-frontal-cortex medial-orbital-gyrus subcallosal-area",
    ),
    "middle-inferior-frontal": (
        "rostralmiddlefrontal caudalmiddlefrontal parsopercularis parstriangularis parsorbitalis",
        "g-front-middle s-front-middle s-front-inf g-front-inf-opercular g-front-inf-triangul "
        "g-front-inf-orbital g-and-s-frontomargin s-orbital-lateral",
        "middle-frontal-gyrus inferior-frontal-gyrus opercular-part-of-the-inferior-frontal-gyrus "
        "triangular-part-of-the-inferior-frontal-gyrus orbital-part-of-the-inferior-frontal-gyrus",
    ),
    "superior-frontal": (
        "superiorfrontal",
        "g-front-sup s-front-sup",
        "superior-frontal-gyrus superior-frontal-gyrus-medial-segment supplementary-motor-cortex",
    ),
    "precentral": (
        "precentral",
        "g-precentral s-precentral-inf-part s-precentral-sup-part s-central",
        "precentral-gyrus precentral-gyrus-medial-segment",
    ),
    "parietal": (
        "postcentral superiorparietal inferiorparietal supramarginal precuneus",
        "g-postcentral s-postcentral g-parietal-sup g-pariet-inf-angular g-pariet-inf-supramar "
        "g-precuneus s-intrapariet-and-p-trans s-interm-prim-jensen s-subparietal",
        "postcentral-gyrus postcentral-gyrus-medial-segment superior-parietal-lobule angular-gyrus "
        "supramarginal-gyrus parietal-operculum",
    ),
    "occipital": (
        "lateraloccipital cuneus lingual pericalcarine",
        "g-and-s-occipital-inf g-occipital-middle g-occipital-sup g-cuneus g-oc-temp-med-lingual "
        "pole-occipital s-calcarine s-oc-middle-and-lunatus s-oc-sup-and-transversal "
        "s-occipital-ant",
        "superior-occipital-gyrus middle-occipital-gyrus inferior-occipital-gyrus occipital-pole "
        "calcarine-cortex supracalcarine-cortex lingual-gyrus occipital-fusiform-gyrus",
    ),
    "temporal": (
        "superiortemporal middletemporal inferiortemporal bankssts transversetemporal fusiform "
        "temporalpole entorhinal parahippocampal",
        "g-temp-sup-lateral g-temp-sup-g-t-transv g-temp-sup-plan-polar g-temp-sup-plan-tempo "
        "g-temporal-middle g-temporal-inf g-oc-temp-lat-fusifor g-oc-temp-med-parahip "
        "pole-temporal s-temporal-sup s-temporal-inf s-temporal-transverse s-oc-temp-lat "
        "s-collat-transv-ant",
        "superior-temporal-gyrus middle-temporal-gyrus inferior-temporal-gyrus fusiform-gyrus "
        "transverse-temporal-gyrus planum-polare planum-temporale parahippocampal-gyrus",
    ),
}


def region_names(regions: Sequence[str]) -> list[str]:
    """The names of entries such as ``precentral`` and ``motor=precentral+paracentral``."""
    names = [entry.partition("=")[0].strip() for entry in regions]
    if not names or not all(names) or len(set(names)) < len(names):
        raise InputError(
            f"The setting regions is {','.join(regions)!r}. Give each region a name of its own."
        )
    return names


def region_volume(parcellation: LabelVolume, regions: Sequence[str]) -> Volume:
    """Each voxel's region, counted from 1. A parcel with no side stands for both."""
    present = np.unique(parcellation.values)
    numbers = np.zeros(len(present), np.int16)
    for number, entry in enumerate(regions, 1):
        name, _, listed = (part.strip() for part in entry.partition("="))
        is_ours = not listed and name in REGIONS
        parcels = " ".join(REGIONS[name]).split() if is_ours else (listed or name).split("+")
        matches = [np.isin(present, parcellation.labels_of(parcel)) for parcel in parcels]
        if is_ours and not np.any(matches):
            why = parcellation.why_unnamed or (
                "none of its parcels is labelled. Give a cortical parcellation in the column "
                "parcellation, or set other regions."
            )
            raise InputError(f"{parcellation.name}: the {name} region cannot be found, as {why}")
        for parcel, members in zip(parcels, matches, strict=True):
            if not (is_ours or members.any()):
                raise parcellation.refusal(parcel)
            if (members & (numbers != 0) & (numbers != number)).any():
                raise InputError(
                    f"{parcellation.name}: {parcel} lies in two regions. Put it in only one."
                )
            numbers[members] = number
    return Volume(numbers[np.searchsorted(present, parcellation.values)], parcellation.affine)
