"""Sample cohorts."""
