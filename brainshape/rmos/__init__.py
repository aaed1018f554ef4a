"""Riemannian metric optimisation on surfaces (RMOS)."""
