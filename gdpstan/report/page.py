"""A self-contained page of sections, with its figures also written as files."""

import base64
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd
import plotnine as p9

from gdpstan.processes import run_jobs
from gdpstan.report.style import SIMULATED, save_figure
from gdpstan.report.tables import as_text, rounded

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
)


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    figures: dict[str, p9.ggplot] = field(default_factory=dict)
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Page:
    title: str
    lead: str
    sections: list[Section]
    alerts: list[str] = field(default_factory=list)
    is_simulated: bool = False

    def plots(self) -> dict[str, p9.ggplot]:
        mark = p9.labs(subtitle=SIMULATED) if self.is_simulated else None
        return {name: plot + mark for section in self.sections for name, plot in section.figures.items()}

    def tables_as_text(self) -> str:
        shown = [section for section in self.sections if section.table is not None and len(section.table)]
        blocks = [f"{section.heading}. {section.text}\n{as_text(section.table)}" for section in shown]
        return "\n\n".join(["The data are simulated."] * self.is_simulated + blocks)

    def write(self, folder: Path) -> None:
        (folder / "figures").mkdir(exist_ok=True)
        plots = {folder / "figures" / f"{name}.png": plot for name, plot in self.plots().items()}
        has_no_window = matplotlib.get_backend().lower() == "agg"  # A window system cannot be forked.
        # The last plots are the slowest, so they start first.
        run_jobs([partial(save_figure, plots[path], path) for path in reversed(plots)], 4 if has_no_window else 1)
        images = {path.stem: base64.b64encode(path.read_bytes()).decode() for path in plots}
        html = _TEMPLATES.get_template("page.html").render(page=self, images=images, cells=_cells)
        (folder / "report.html").write_text(html, encoding="utf-8")


def _cells(table: pd.DataFrame) -> dict:
    table = table.dropna(axis="columns", how="all")
    kinds = ["number" if kind.kind in "fiu" else "text" for kind in table.dtypes]
    return {"names": list(table), "kinds": kinds, "rows": rounded(table).to_numpy().tolist()}
