"""The Logic and the views of the CorticalFunction module."""
