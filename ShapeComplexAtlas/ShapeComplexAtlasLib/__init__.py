"""The Logic, views and self test of the Shape Complex Atlas module."""
