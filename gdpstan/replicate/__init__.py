"""One module for each paper, over a common rule, store of fits and page.

The papers reach the models through the public API alone.
"""

import logging
import os
from pathlib import Path

from gdpstan.errors import InputError
from gdpstan.reader.fetch import default_folder
from gdpstan.replicate import gdpplus, historical_accounts, news_noise, solera
from gdpstan.replicate.sources import Sources
from gdpstan.replicate.study import Paper, Study

log = logging.getLogger(__name__)

PAPERS: dict[str, Paper] = {
    module.PAPER.name: module.PAPER for module in (historical_accounts, gdpplus, news_noise, solera)
}


def replicate(
    name: str, *, data: str | None = None, out: str = "runs/replications", seed: int = 1, quick: bool = False
) -> list[Study]:
    folder = Path(data or os.environ.get("GDPSTAN_DATA") or default_folder())
    sources = Sources(folder)
    studies = [
        Study(paper, sources, Path(out), seed, quick) for paper in PAPERS.values() if name in (paper.name, "all")
    ]
    gaps = [study.data_gaps() for study in studies]
    if not any(study.possible_parts() for study in studies):
        raise InputError("\n".join([f"Nothing can be rebuilt from {folder}; name another with --data.", *gaps]))
    for gap in filter(None, gaps):
        log.warning("%s", gap)
    studies = [study for study in studies if study.possible_parts()]
    for study in studies:
        study.check_folders()
    for study in studies:
        study.run()
    return studies
