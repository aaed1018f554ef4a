"""The parts of the CorticalHistogramStats module."""
