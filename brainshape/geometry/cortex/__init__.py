"""Whole hemispheres: their folding, their alignment, and the patches cut from them."""
