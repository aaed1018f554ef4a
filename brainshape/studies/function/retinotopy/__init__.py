"""Retinotopic maps, V1 and its magnification, for one hemisphere."""
