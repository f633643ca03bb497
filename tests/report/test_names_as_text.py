"""Names from users' files are shown as they are, on plots, on pages and in the terminal. The data are simulated."""

import html
import io

import matplotlib
import pandas as pd
import plotnine as p9
import pytest
from helpers import BRIEF
from matplotlib.text import Text

import gdpstan
from gdpstan.report import charts
from gdpstan.report.data_plot import data_plot
from gdpstan.report.tables import as_text, rounded, table_text

BROKEN, VALID = r"""$\x{ "<b>' %s$""", r"US$ \$ A$"  # As formulas: one raises, the other is silently set in italics.
HOSTILE = (BROKEN, VALID)
COLUMNS = [("value", "panel"), ("series", "time"), ("period", "self"), ("month", "parameter"), ("001", "NA")]
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("error:Cannot generate legend")


def shown(plot):
    """The text that is drawn as it stands, once the figure is saved."""
    figure = plot.draw()
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    texts = [text for text in figure.findobj(Text) if text.get_visible()]
    assert not [text for text in texts if text.get_parse_math() and any(name in text.get_text() for name in HOSTILE)]
    return " ".join(text.get_text() for text in texts if not text.get_parse_math())


def named(model, names):
    """Data in the long layout, where any name is possible, and the options that fit them."""
    simulation = gdpstan.simulate(model, periods=42 if model == "monthly" else 24, measures=2)
    old = {"components": ("agriculture", "industry"), "monthly": ("gdp", "jobs")}.get(model, ("gdp", "gdi"))
    new = dict(zip(old, names, strict=True))
    data, options = simulation.data, dict(simulation.options)
    data = data if "series" in data else data.melt("period", var_name="series").dropna()
    parts = data["series"].str.partition("@")
    if "weights" in options:
        options["weights"] = pd.DataFrame(options["weights"]).rename(columns=new)
    return data.assign(series=parts[0].replace(new) + parts[1] + parts[2]), options


@pytest.fixture
def lines():
    table = pd.DataFrame({"period": ["2000Q1", "2000Q2"], "value": [1.0, 2.0], "series": BROKEN, "panel": VALID})
    return charts.lines(table)


@pytest.mark.filterwarnings("ignore:Scale for")
@pytest.mark.parametrize(
    "change",
    [
        lambda plot: plot + p9.theme_bw() + p9.geom_hline(yintercept=0),
        lambda plot: plot + p9.scale_color_grey() + p9.facet_grid("panel", labeller="label_both"),
        lambda plot: plot | plot,
    ],
    ids=["theme and layer", "scale and facet", "composed"],
)
def test_names_survive_the_users_changes(lines, change):
    text = shown(change(lines))
    assert BROKEN in text and VALID in text


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_saving_and_showing_change_no_setting(lines):
    before, file = dict(matplotlib.rcParams), io.BytesIO()
    (lines + p9.labs(title=r"$\rho$")).save(file, format="svg", verbose=False)
    lines.show()
    matplotlib.pyplot.close()
    assert b"DejaVuSans-Oblique" in file.getvalue(), "the user's own formula is still one"
    assert dict(matplotlib.rcParams) == before and set(lines.data["series"]) == {BROKEN}


def check(result, names, folder, monkeypatch):
    monkeypatch.setattr("gdpstan.report.page.save_figure", lambda plot, path: path.touch())
    drawn = " ".join(map(shown, result.plots().values()))
    if hasattr(result, "save"):
        result.save(folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    for name in names:
        assert name in html.unescape(page) + drawn


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("gdpplus", HOSTILE),
        *(pytest.param(model, HOSTILE, marks=slow) for model in ("news-noise", "solera", "components", "monthly")),
        *(pytest.param("components", names, marks=slow) for names in COLUMNS[:2]),
        *(pytest.param("gdpplus", names, marks=slow) for names in COLUMNS[2:]),
    ],
)
def test_a_run(model, names, tmp_path, monkeypatch):
    data, options = named(model, names)
    run = gdpstan.fit(model, data, **options, **BRIEF)
    check(run, names, tmp_path / "run", monkeypatch)
    assert names[0] in str(run) and str(gdpstan.load(tmp_path / "run")) == str(run)


@slow
def test_an_update_a_comparison_and_a_backtest(tmp_path, monkeypatch):
    data, _ = named("solera", HOSTILE)
    vintages = sorted(data["vintage"].unique())
    run = gdpstan.fit("gdpplus", data, as_of=vintages[-5], **BRIEF)
    newer = gdpstan.update(run, data)
    check(newer, HOSTILE, tmp_path / "update", monkeypatch)
    check(gdpstan.compare(run, newer), HOSTILE, tmp_path / "comparison", monkeypatch)
    test = gdpstan.backtest("gdpplus", data, out=tmp_path / "test", first_vintage=vintages[-7], step=3, **BRIEF)
    check(test, HOSTILE, tmp_path / "test", monkeypatch)


@pytest.mark.parametrize("names", [HOSTILE, pytest.param(COLUMNS[0], marks=slow)])
def test_revisions_and_the_picture_of_the_data(names, tmp_path, monkeypatch):
    data, _ = named("news-noise", names)
    found = gdpstan.revisions(data)
    check(found, names, tmp_path / "revisions", monkeypatch)
    assert names[0] in str(found)
    for source in (data, named("solera", names)[0]):
        assert (BROKEN in shown(data_plot(gdpstan.read(source)))) == (names == HOSTILE)


def test_tables_take_any_header():
    table = pd.DataFrame([["=a\x1b[2J", 0.25, 0.5, 0.75]], columns=["self", "essex@1", "parameter", "self"])
    assert rounded(table).iloc[0, 1:].tolist() == ["0.25", "0.50", "0.75"]
    assert table_text(table) == "self,essex@1,parameter,self\n'=a\x1b[2J,0.25,0.5,0.75\n"
    assert as_text(table).split()[4] == r"=a\x1b[2J"
