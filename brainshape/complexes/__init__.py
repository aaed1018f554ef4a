"""Atlases of several structures at once, as means of square-root densities."""
