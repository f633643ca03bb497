"""Current US data from the publishers."""

import html
import logging
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urljoin

import numpy as np
import platformdirs

from gdpstan.data import limits
from gdpstan.data.periods import MONTHLY, QUARTERLY
from gdpstan.data.sources import read
from gdpstan.download import download
from gdpstan.errors import GdpstanError, MachineError

log = logging.getLogger(__name__)

FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv"
PHILADELPHIA = "https://www.philadelphiafed.org/surveys-and-data/real-time-data-research"

_FEWEST_VALUES = 100


@dataclass(frozen=True)
class Item:
    file: str  # Within the data folder.
    url: str
    series: str  # A pattern for the name that the file must give its series.
    frequency: int = QUARTERLY
    link: str | None = None  # If `url` is a page: a pattern for the workbook's name, whose address changes.


def catalogue(fred: str = FRED, philadelphia: str = PHILADELPHIA) -> list[Item]:
    frequencies = {"GDPC1": QUARTERLY, "A261RX1Q020SBEA": QUARTERLY, "UNRATE": MONTHLY}
    return [Item(f"us/{code}.csv", f"{fred}?id={code}", code, frequency) for code, frequency in frequencies.items()] + [
        Item("us/gdp_vintages.xlsx", f"{philadelphia}/routput", "ROUTPUT", link="routputMvQd"),
        Item("us/gdi_vintages.xlsx", f"{philadelphia}/rgdi", "R?GDI", link="r?gdiMvQd"),
        Item("published/gdpplus_vintages.xlsx", f"{philadelphia}/gdpplus", "GDPPLUS", link="gdpplus_?vintages"),
    ]


def default_folder() -> Path:
    return platformdirs.user_data_path("gdpstan", appauthor=False)


def fetch(folder: Path, items: Sequence[Item], *, timeout: float = 30, retries: int = 3) -> dict[str, str | None]:
    """Each file's failure, or None. A file is replaced only by a download that reads as the right series."""
    folder.mkdir(parents=True, exist_ok=True)
    outcomes: dict[str, str | None] = {}
    for item in items:
        log.info("Fetching %s.", item.file)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".download") as scratch:
            reply, url = Path(scratch) / Path(item.file).name, item.url
            try:
                download(url, reply, timeout=timeout, retries=retries, max_bytes=limits.FILE_BYTES)
                if item.link:
                    url = _linked_workbook(reply.read_text(errors="replace"), item)
                    download(url, reply, timeout=timeout, retries=retries, max_bytes=limits.FILE_BYTES)
                _check(reply, item)
            except GdpstanError as error:
                outcomes[item.file] = str(error).replace(str(reply), f"The reply from {url}")
                continue
            (folder / item.file).parent.mkdir(exist_ok=True)
            reply.replace(folder / item.file)
            outcomes[item.file] = None
    return outcomes


def _linked_workbook(page: str, item: Item) -> str:
    for link in re.findall(r"""href\s*=\s*["']([^"']+)""", page):
        if re.search(rf"(?:^|/){item.link}\.xlsx?(?:\?|$)", link, re.IGNORECASE):
            return urljoin(item.url, html.unescape(link))
    raise MachineError(f"{item.url} no longer links the workbook. Download it from that page yourself.")


def _check(reply: Path, item: Item) -> None:
    series = read(reply).series[0]
    is_right = re.fullmatch(item.series, series.name, re.IGNORECASE) and series.frequency == item.frequency
    if not is_right or bool(series.vintages) != bool(item.link) or np.isfinite(series.latest).sum() < _FEWEST_VALUES:
        raise MachineError(
            f"{reply} is not the whole of the expected series: it has {len(series.values)} periods of '{series.name}'."
        )
