"""The Logic and the views of the SubcorticalShape module."""
