"""Surfaces, volumes and maps between them, in RAS millimetres."""
