"""What a notebook needs: notices under the cell, and a run as HTML."""

import base64
import html
import logging
import sys
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import plotnine as p9


def in_notebook() -> bool:
    """Whether this is a kernel of Jupyter, VS Code, Colab or Spyder."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if logging.getLogger().handlers or logging.getLogger("gdpstan").handlers != [self]:
            return  # The user has set up logging, and would see everything twice.
        if record.levelno >= logging.WARNING:
            print(f"warning: {record.getMessage()}", file=sys.stderr, flush=True)
        else:
            print(record.getMessage(), flush=True)  # A notebook paints the other stream red.


def show_notices() -> None:
    """In a notebook, print what the command line would. Anywhere else, logging is the caller's business."""
    logger = logging.getLogger("gdpstan")
    if not in_notebook() or logger.handlers:
        return
    logger.addHandler(_Notices())
    if logger.level == logging.NOTSET:
        logger.setLevel(logging.INFO)
    warnings.filterwarnings("ignore", "IProgress not found")  # On importing cmdstanpy, whose bars we do not use.


def as_html(summary: str, plot: "p9.ggplot | None", description: str = "True growth with its bands") -> str:
    """A summary above its main plot, with nothing linked, so that a saved notebook keeps both."""
    from gdpstan.report.style import save_figure

    text = f'<pre style="white-space: pre-wrap">{html.escape(summary)}</pre>'
    if plot is None:
        return text
    with tempfile.TemporaryDirectory() as folder:
        save_figure(plot, path := Path(folder) / "plot.png")
        image = base64.b64encode(path.read_bytes()).decode()
    return f'{text}\n<img alt="{html.escape(description)}" style="max-width: 100%" src="data:image/png;base64,{image}">'
