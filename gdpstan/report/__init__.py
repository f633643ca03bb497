"""Plots, pages and text."""
