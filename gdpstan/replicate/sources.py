"""The files that replications read, and where each is published."""

from pathlib import Path

import pandas as pd

import gdpstan
from gdpstan.data.series import Data
from gdpstan.replicate.series import by_period

_FETCH = "run `gdpstan data fetch`"

# Within the data folder, without .csv or .xlsx.
GDP = "us/gdp_vintages"
GDI = "us/gdi_vintages"
UNEMPLOYMENT = "us/UNRATE"
GDPPLUS_VINTAGES = "published/gdpplus_vintages"
GDPPLUS_2020 = "published/gdpplus_2020-02-27"
GDP_PLUS_PLUS = "published/gdp_plus_plus"
ENGLAND = "history/england_1270_1700"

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


class Sources:
    """A folder of those files, each read once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[tuple[tuple[str, str], ...], Data] = {}

    def has(self, file: str) -> bool:
        return self.path(file).is_file()

    def path(self, file: str) -> Path:
        table = self.folder / f"{file}.csv"
        return table if table.is_file() else self.folder / f"{file}.xlsx"

    def read(self, **files: str) -> Data:
        key = tuple(files.items())
        if key not in self._read:
            self._read[key] = gdpstan.read({name: self.path(file) for name, file in key})
        return self._read[key]

    def columns(self, file: str) -> pd.DataFrame:
        """A file without vintages, as periods by series."""
        return by_period(gdpstan.read(self.path(file)).table)

    def triangle(self, file: str) -> pd.DataFrame:
        """One series' values, as periods by vintages."""
        return self.read(series=file).table.pivot(index="period", columns="vintage", values="value")

    def us(self) -> Data:
        return self.read(gdp=GDP, gdi=GDI)

    def gdpplus_workbook(self) -> tuple[Data, pd.Series]:
        """The workbook of February 2020: the growth of GDP and GDI, and the GDPplus that was published from them."""
        workbook = self.columns(GDPPLUS_2020)
        measures = gdpstan.read({"gdp": workbook["GRGDP_DATA"], "gdi": workbook["GRGDI_DATA"]})
        return measures, workbook["GDPPLUS_DATA"]

    def us_levels(self, vintage: str) -> pd.DataFrame:
        return pd.DataFrame({"gdp": self.triangle(GDP)[vintage], "gdi": self.triangle(GDI)[vintage]})
