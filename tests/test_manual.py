"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import BRIEF_FLAGS, model_on

import gdpstan
from gdpstan import bundled
from gdpstan.cli.parser import PAPERS, build_parser

ROOT = Path(__file__).parent.parent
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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "console") or blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_examples_run(cli, monkeypatch, page):
    """`console` and `python` blocks run in order, with short chains. A block `toml NAME` or `csv NAME` is a file."""
    if page.name not in ("choosing.md", "components.md"):  # Drawing takes most of the time.
        monkeypatch.setattr("gdpstan.report.page.save_figure", lambda plot, path: path.touch())
    for name, content in re.findall(r"```(?:toml|csv) (\S+)\n(.*?)```", page.read_text(), re.DOTALL):
        Path(name).write_text(content)
    for line in re.findall(r"^\$ gdpstan (.*)", "".join(blocks(page, "console")).replace("\\\n", ""), re.MULTILINE):
        arguments = shlex.split(line, comments=True)
        status, _, messages = cli(*arguments, *(BRIEF_FLAGS if arguments[0] in ("fit", "backtest") else []))
        assert status in (0, 3), (line, messages)
    exec("\n".join(blocks(page, "python")), {})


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
    priors = model_on("gdpplus", bundled.EXAMPLES / "us_1985_2016.csv", priors=tmp_path / "priors.toml").priors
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
