"""The reports on signals of the cortex."""
