"""The files that replications read, and where each is published."""

from pathlib import Path
from typing import Any

import pandas as pd

import gdpstan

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


class Sources:
    """A folder of those files, each read once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[tuple, Any] = {}

    def has(self, file: str) -> bool:
        return self.path(file).is_file()

    def path(self, file: str) -> Path:
        table = self.folder / f"{file}.csv"
        return table if table.is_file() else self.folder / f"{file}.xlsx"

    def read(self, **files: str) -> Any:
        key = tuple(files.items())
        if key not in self._read:
            self._read[key] = gdpstan.read({name: self.path(file) for name, file in key})
        return self._read[key]

    def columns(self, file: str) -> pd.DataFrame:
        """A file without vintages, as periods by series."""
        return gdpstan.read(self.path(file)).table.pivot(index="period", columns="series", values="value")

    def triangle(self, file: str) -> pd.DataFrame:
        """One series' values, as periods by vintages."""
        return self.read(series=file).table.pivot(index="period", columns="vintage", values="value")

    def us(self) -> Any:
        return self.read(gdp=GDP, gdi=GDI)

    def us_levels(self, vintage: str) -> pd.DataFrame:
        return pd.DataFrame({"gdp": self.triangle(GDP)[vintage], "gdi": self.triangle(GDI)[vintage]})
