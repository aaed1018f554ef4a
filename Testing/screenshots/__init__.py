"""Draws the pictures in docs/images from the demo data. Each module has a file here."""
