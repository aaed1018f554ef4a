"""The parts of the PatchAtlas module."""
