"""A self-contained page of sections, with its figures also written as files."""

import base64
import html
import re
import tempfile
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

import jinja2
import matplotlib
import plotnine as p9

from gdpstan.machine.processes import run_jobs
from gdpstan.report.answer import Answer
from gdpstan.report.answer import Section as Section
from gdpstan.report.style import ASSUMED, MAIN_SIZE, SHORT_MAIN_SIZE, SIMULATED, save_figure

_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")  # Not within a longer word, such as the name `a--b`.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
)


def _with_flags(text: str) -> str:
    """The text as HTML, with each flag set as code, so that no line breaks inside it."""
    return _FLAG.sub(r"<code>\g<0></code>", html.escape(text))


_TEMPLATES.filters["with_flags"] = _with_flags
_PAGE = _TEMPLATES.get_template("page.html")


@dataclass(frozen=True)
class Page:
    """A report. If it has an `answer`, that is its first screen."""

    title: str
    lead: str
    sections: list[Section]
    alerts: list[str] = field(default_factory=list)
    is_simulated: bool = False
    answer: Answer | None = None
    figure_format: str = "png"  # Of the files in figures/. The page itself always holds PNGs.

    @classmethod
    def answering(cls, answer: Answer, main: dict[str, p9.ggplot], sections: list[Section]) -> Self:
        """A page with the answer and the main plot on its first screen."""
        # Briefs need the room below the plot.
        size = SHORT_MAIN_SIZE if answer.briefs else MAIN_SIZE
        compact = p9.theme(figure_size=size, axis_title_x=p9.element_blank(), axis_title_y=p9.element_text(size=9))
        figures = {name: plot + compact for name, plot in main.items()}
        answer = replace(answer, evidence=replace(answer.evidence, figures=figures))
        return cls(answer.headline, answer.lead, sections, answer.alerts, answer.is_simulated, answer)

    def plots(self) -> dict[str, p9.ggplot]:
        """The figures by name. Each says if its data are simulated or assumed, since it may be shown alone."""
        marks = [SIMULATED] if self.is_simulated else []
        if self.answer and self.answer.is_scenario:
            marks.append(ASSUMED)
        sections = [self.answer.evidence, *self.sections] if self.answer else self.sections
        plots = {name: plot for section in sections for name, plot in section.figures.items()}
        return {name: plot + p9.labs(subtitle=". ".join(marks)) for name, plot in plots.items()} if marks else plots

    def tables_as_text(self) -> str:
        shown = [section for section in self.sections if section.columns]
        return self.answer.as_text(shown) if self.answer else "\n\n".join(section.as_text() for section in shown)

    def write(self, folder: Path) -> None:
        """Write report.html, and each figure as a file."""
        (folder / "figures").mkdir(exist_ok=True)
        plots = {folder / "figures" / f"{name}.{self.figure_format}": plot for name, plot in self.plots().items()}
        has_no_window = matplotlib.get_backend().lower() == "agg"  # A window system cannot be forked.
        # The tallest plots have the most panels and are the slowest, so they start first.
        order = sorted(plots, key=lambda path: -plots[path].theme.getp("figure_size")[1])
        run_jobs([partial(save_figure, plots[path], path) for path in order], 4 if has_no_window else 1)
        images = {}
        for path in plots:
            picture = path.with_suffix(".png")
            images[path.stem] = base64.b64encode(picture.read_bytes()).decode()
            if picture != path:
                picture.unlink()
        text = _PAGE.render(page=self, images=images)
        (folder / "report.html").write_text(text, encoding="utf-8")


def as_html(summary: str, plot: p9.ggplot | None, description: str = "True growth with its bands") -> str:
    """A summary above its main plot, with nothing linked, so that a saved notebook keeps both."""
    text = f'<pre style="white-space: pre-wrap">{html.escape(summary)}</pre>'
    if plot is None:
        return text
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plot.png"
        save_figure(plot, path)
        image = base64.b64encode(path.read_bytes()).decode()
    return f'{text}\n<img alt="{html.escape(description)}" style="max-width: 100%" src="data:image/png;base64,{image}">'
