"""A measure carried to a template by three mappings, fused and tested."""
