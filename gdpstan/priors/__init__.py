"""Families of priors, the priors file and margins of error."""
