"""`gdpstan data show`: how files were understood."""

import logging
import sys
from typing import Any

from gdpstan.cli.places import DONE, Target, input_files, read_sources
from gdpstan.data.units import apparent_units
from gdpstan.report.tables import as_text, table_text
from gdpstan.workflow.output import output_folder

log = logging.getLogger(__name__)


def data_show(csv: bool = False, as_of: str | None = None, **options: Any) -> int:
    target, files = Target("data", options), input_files(options)
    data = read_sources(options).as_of(as_of)
    for note in data.notes:
        log.info("%s", note)
    if csv:
        sys.stdout.write("# Simulated data.\n" * data.is_simulated + table_text(data.table))
        return DONE
    from gdpstan.report.data_plot import data_plot
    from gdpstan.report.style import save_figure

    summary = data.summary.assign(units=[apparent_units(one) or "unclear" for one in data.series])
    folder = target.checked(*files).folder
    with output_folder(folder, target.overwrite) as stage:
        save_figure(data_plot(data), stage / "data.png")
    print("The data are simulated.\n" * data.is_simulated + f"{as_text(summary)}\n\nPicture: {folder / 'data.png'}")
    return DONE
