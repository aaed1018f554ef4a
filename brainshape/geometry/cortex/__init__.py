"""The cortex: curvature, thickness, neighbourhoods, inflation, alignment and patches."""
