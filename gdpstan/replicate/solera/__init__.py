"""GDP solera: the ideal vintage mix. Its growth rates are log differences, as the published GDPplus's are."""

from gdpstan.replicate import sources
from gdpstan.replicate.solera import estimates, real_time, weights
from gdpstan.replicate.study import Paper, Part

_US = (sources.GDP, sources.GDI)
_WITH_GDPPLUS = (*_US, sources.GDPPLUS_VINTAGES)
PAPER = Paper(
    "solera",
    "Almuzara, Amengual, Fiorentini and Sentana (2023), GDP solera: the ideal vintage mix.",
    [
        Part("Figure 1", _US, estimates.levels),
        Part("the main results", _US, estimates.main_results),
        Part("Figure 7", _US, estimates.paths),
        Part("Tables 1 and 2 and Figure 2a", _US, weights.tables),
        Part("GDI's weight under each prior", _US, weights.under_each_prior),
        Part("Figure 2b", _US, estimates.one_version),
        Part("Figure 5a", _WITH_GDPPLUS, estimates.against_gdpplus),
        Part("revision correlations", _US, estimates.revision_correlations),
        Part("Figure 3", _US, real_time.stability),
        Part("Figure 4", _US, real_time.quarters),
        Part("Figures 5b and 6", _WITH_GDPPLUS, real_time.against_gdpplus),
    ],
)
