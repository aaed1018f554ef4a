"""The Logic and the views of Shape Trajectories."""
