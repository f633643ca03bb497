"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import pytest
from helpers import BRIEF_FLAGS, model_on

import gdpstan
from gdpstan import bundled
from gdpstan.cli.parser import build_parser
from gdpstan.interface import PAPERS
from gdpstan.workflow.config import Config

ROOT = Path(__file__).parent.parent
TUTORIALS = ROOT / "docs/tutorials"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
COMMANDS = [
    "fit",
    "update",
    "scenario",
    "backtest",
    "compare",
    "growth",
    "revisions",
    "replicate",
    "simulate",
    "data",
    "data show",
    "data fetch",
    "doctor",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def follow(cli, page, shorten=lambda command: []):
    """Run a page's `console` and `python` blocks in order. A block `toml NAME` or `csv NAME` is a file.

    Returns the commands' statuses and output, and the Python blocks' variables.
    """
    for name, content in re.findall(r"```(?:toml|csv) (\S+)\n(.*?)```", page.read_text(), re.DOTALL):
        Path(name).write_text(content)
    statuses, outputs, variables = [], [], {}
    for line in re.findall(r"^\$ gdpstan (.*)", "".join(blocks(page, "console")).replace("\\\n", ""), re.MULTILINE):
        command = [os.path.expandvars(word) for word in shlex.split(line, comments=True)]
        status, output, messages = cli(*command, *shorten(command))
        assert status in (0, 3), (line, messages)
        assert "could not be made" not in messages, (line, messages)
        statuses.append(status)
        outputs.append(output)
    exec("\n".join(blocks(page, "python")), variables)
    return statuses, outputs, variables


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of the time."""
    monkeypatch.setattr("gdpstan.report.page.save_figure", lambda plot, path: path.touch())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.parent != TUTORIALS and (blocks(page, "console") or blocks(page, "python"))],
    ids=lambda page: page.name,
)
def test_examples_run(cli, request, page):
    if page.name == "own-program.md":
        pytest.skip("It compiles, and so has a slow test in workflow/test_edited_program.py.")
    if page.name == "development.md":
        pytest.skip("Its blocks are the files of a new model, which test_worked_example.py installs and runs.")
    if page.name != "components.md":
        request.getfixturevalue("undrawn")
    follow(cli, page, lambda command: BRIEF_FLAGS if command[0] in ("fit", "backtest") else [])


def test_the_weekly_tutorial(cli):
    statuses, outputs, _ = follow(cli, TUTORIALS / "weekly-nowcast.md")
    assert statuses == [0] * 6 and "sales_cars" in outputs[1] and "2004Q4" in outputs[2] and "What moved" in outputs[3]
    assert "revisions" in Path("runs/week-1/report.html").read_text()
    baseline, scenario = (gdpstan.load(f"runs/{name}").by_period("quarters") for name in ("week-2", "bad-november"))
    assert scenario.loc["2004Q4", "mean"] < baseline.loc["2004Q4", "mean"]
    Path("job.toml").write_text(blocks(TUTORIALS / "weekly-nowcast.md", "toml")[0])
    assert len(Config.read("job.toml", "fit").settings["sources"]) == 2


def test_the_notebook_tutorial(cli, undrawn):
    _, _, variables = follow(cli, TUTORIALS / "old-accounts.md")
    level, truth = variables["level"], variables["truth"].to_numpy()
    assert not variables["run"].problems and variables["run"].info["is_simulated"]
    assert ((level["q05"] < truth) & (truth < level["q95"])).mean() > 0.75
    assert level.loc["1914":"1919", "sd"].min() > level.loc["1905":"1913", "sd"].max()


def test_the_replication_tutorial_with_short_chains(cli, undrawn, mirror):
    shorter = {"replicate": ["--quick"], "fit": ["--chains", "2", "--warmup", "150", "--draws", "50"]}
    follow(cli, TUTORIALS / "replication.md", lambda command: shorter.get(command[0], []))
    assert Path("runs/replications/historical-accounts/report.html").exists()
    assert Path("runs/samplers/figures/densities.png").exists()


@pytest.mark.slow
def test_the_replication_tutorial_as_written(cli, undrawn, mirror):
    statuses, _, _ = follow(cli, TUTORIALS / "replication.md")
    assert statuses == [0, 0, 0, 0]
    assert gdpstan.compare("runs/hmc", "runs/gibbs").verdict == "agree"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_that_need_real_data(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for line in re.findall(r"^gdpstan (.*)", "".join(blocks(page, "sh")).replace("\\\n", ""), re.MULTILINE):
        assert build_parser().parse_args(shlex.split(line, comments=True)).command


def test_the_documented_calendar_is_the_built_in_one():
    (block,) = blocks(ROOT / "docs/solera.md", "toml")
    assert block in (bundled.EXAMPLES / "us_calendar.toml").read_text()


def test_the_documented_priors_file_takes_effect(tmp_path):
    (tmp_path / "priors.toml").write_text(blocks(ROOT / "docs/priors.md", "toml priors.toml")[0])
    priors = model_on(
        "gdpplus", bundled.EXAMPLES / "us_1985_2016.csv", priors=tmp_path / "priors.toml"
    ).parameters.priors
    assert (priors["rho"].mean, priors["var[gdi]"].median_sd, priors["var[truth]"].shape) == (0.5, 1.5, 3)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_that_parses(cli, command):
    status, output, _ = cli(*command.split(), "--help")
    examples = re.findall(r"^  gdpstan (.*)", output, re.MULTILINE)
    assert status == 0 and examples
    assert all(build_parser().parse_args(example.split()).command for example in examples)


def test_the_parser_and_the_api_know_everything():
    from gdpstan import replicate

    assert tuple(replicate.PAPERS) == PAPERS
    manual = (ROOT / "docs/python.md").read_text()
    assert all(getattr(gdpstan, name) and f"`{name}" in manual for name in gdpstan.__all__)
