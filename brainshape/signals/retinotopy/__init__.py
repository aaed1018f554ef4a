"""From responses to maps of the visual field, to V1 and its magnification."""
