"""The cortex as a sheet: its curvature, its thickness and neighbourhoods along it."""
