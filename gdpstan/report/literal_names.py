"""Moved to style.py."""

from gdpstan.report.style import with_literal_names as with_literal_names
