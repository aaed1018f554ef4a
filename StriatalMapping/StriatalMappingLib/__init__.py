"""The Logic and the views of the StriatalMapping module."""
