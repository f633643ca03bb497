"""The files that replications read, and where each is published."""

from pathlib import Path

_FETCH = "run `gdpstan data fetch`"

GDP, GDI, UNEMPLOYMENT = "us/gdp_vintages", "us/gdi_vintages", "us/UNRATE"
GDPPLUS_VINTAGES, GDPPLUS_2020 = "published/gdpplus_vintages", "published/gdpplus_2020-02-27"
GDP_PLUS_PLUS, ENGLAND = "published/gdp_plus_plus", "history/england_1270_1700"

HOW_TO_GET = {
    GDP: _FETCH,
    GDI: f"{_FETCH} (its GDI vintages start in 2005; BEA's vintage history has the earlier ones)",
    UNEMPLOYMENT: _FETCH,
    GDPPLUS_VINTAGES: _FETCH,
    GDPPLUS_2020: "the Philadelphia Fed's GDPplus workbook of 27 February 2020, kept in the GitHub repository "
    "gabrielfgm/state_space_gdp",
    GDP_PLUS_PLUS: "the authors' series, from KOF at kof.ethz.ch/US-GDPplusplus.html, as a table of period and value",
    ENGLAND: "the sector indices of Broadberry et al. (2015), in the Bank of England's millennium of macroeconomic "
    "data, as a table of Year, Agriculture, Industry, Services and GDP",
}


def locate(folder: Path, name: str) -> Path | None:
    return next((path for ending in (".csv", ".xlsx") if (path := folder / f"{name}{ending}").is_file()), None)
