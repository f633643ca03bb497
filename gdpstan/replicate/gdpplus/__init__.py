"""Improving GDP measurement: a measurement-error perspective."""

from gdpstan.replicate import sources
from gdpstan.replicate.gdpplus import figures, tables, zeta
from gdpstan.replicate.study import Paper, Part

_US = (sources.GDP, sources.GDI, sources.UNEMPLOYMENT)
PAPER = Paper(
    "gdpplus",
    "Aruoba, Diebold, Nalewaik, Schorfheide and Song (2013), Improving GDP measurement, NBER Working Paper 18954.",
    [
        Part("Tables 2 and 3", _US, tables.posteriors),
        Part("Figure 1", _US, zeta.implied),
        Part("the profile over zeta", _US, zeta.profile),
        Part("Figures 2 to 4", _US, figures.paths),
        Part("Figures 5 and 6", _US, figures.clouds),
        Part("Figure 7", _US, figures.convex_combination),
        Part("the official series", (sources.GDPPLUS_2020,), figures.official),
        Part("Table 1", _US, tables.descriptives),
        Part("Table 4", _US, tables.switching),
        Part("other priors", _US, tables.other_priors),
    ],
)
