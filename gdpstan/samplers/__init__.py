"""Gibbs and Metropolis samplers. They share no code with the Stan programs, and target the same posteriors."""
