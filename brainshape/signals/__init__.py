"""Signals on a surface: bases, smoothing, sampling, fusion and retinotopy."""
