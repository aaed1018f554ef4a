"""A subject's structure, from a segmentation or a mesh to a surface."""
