"""The code keeps the layers that docs/development.md describes."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gdpstan.models import MODELS

ROOT = Path(__file__).parent.parent
LAYERS = re.findall(r"^\| `gdpstan/(\w+)/`", (ROOT / "docs/development.md").read_text(), re.MULTILINE)
ALSO_FORBIDDEN = {"engine": {"data", "priors", "statespace"}, "samplers": {"engine"}, "models": {"engine"}}


def nodes(file):
    return list(ast.walk(ast.parse(file.read_text())))


def imports(file):
    """Each as its parts after `gdpstan`."""
    names = [alias.name for node in nodes(file) if isinstance(node, ast.Import) for alias in node.names]
    for node in (node for node in nodes(file) if isinstance(node, ast.ImportFrom)):
        names += [f"{node.module}.{alias.name}" for alias in node.names]
    return [name.split(".")[1:] for name in names if name.startswith("gdpstan.")]


def test_imports_follow_the_layers():
    assert set(LAYERS) == {path.parent.name for path in ROOT.glob("gdpstan/*/__init__.py")}
    for position, layer in enumerate(LAYERS):
        forbidden = {*LAYERS[position + 1 :], *ALSO_FORBIDDEN.get(layer, ())}
        for file in ROOT.glob(f"gdpstan/{layer}/**/*.py"):
            assert not {parts[0] for parts in imports(file)} & forbidden, file


@pytest.mark.parametrize("spec", MODELS.values(), ids=MODELS)
def test_only_its_own_folder_knows_a_model(spec):
    allowed = {spec.program, "replicate", "layouts"}  # One layout is that of the published GDPplus.
    for file in ROOT.glob("gdpstan/**/*.py"):
        if allowed & set(file.relative_to(ROOT).parts):
            continue
        assert ["models", spec.program] not in [parts[:2] for parts in imports(file)], file
        compared = [one for node in nodes(file) if isinstance(node, ast.Compare) for one in ast.walk(node)]
        assert spec.name not in [one.value for one in compared if isinstance(one, ast.Constant)], file


def test_rows_are_parsed_and_printed_in_one_place():
    for file in ROOT.glob("gdpstan/*/**/*.py"):
        texts = [node.value for node in nodes(file) if isinstance(node, ast.Constant)]
        assert ("@" in texts) == (file.name == "rows.py"), file


def test_every_stan_function_is_described_and_has_a_test():
    tests = "".join(file.read_text() for file in ROOT.glob("tests/stan/*.py"))
    for file in ROOT.glob("stan/functions/*.stan"):
        text = file.read_text()
        for found in re.finditer(r"^[a-z][\w\[\], ]* (\w+)\(", text, re.MULTILINE):
            assert text[: found.start()].endswith("*/\n") and found[1] in tests, (file.name, found[1])


def test_help_imports_nothing_slow():
    script = "import sys, gdpstan.cli.main as cli; cli.build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_fifth_model_takes_a_folder_and_a_line(tmp_path):
    for name in ("gdpstan", "stan", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "gdpstan/models/news_noise", folder := tmp_path / "gdpstan/models/fifth")
    for file in folder.glob("*.py"):
        text = file.read_text().replace("news_noise", "fifth").replace('"news-noise"', '"fifth"')
        file.write_text(text.replace("    variant: ", '    flavour: str | None = option("any")\n    variant: '))
    registry = tmp_path / "gdpstan/models/__init__.py"
    registry.write_text(registry.read_text().replace('_FOLDERS = ("', '_FOLDERS = ("fifth", "'))
    script = (
        "import gdpstan; from gdpstan.cli.parser import build_parser\n"
        "flavour = build_parser().parse_args(['fit', 'fifth', '--flavour', 'mild']).flavour\n"
        "data = gdpstan.simulate('fifth', periods=24, measures=1).data\n"
        "run = gdpstan.fit('fifth', data, flavour=flavour, sampler='gibbs', chains=1, warmup=9, draws=9, thin=1)\n"
        "print(gdpstan.update(run, data).info['options']['flavour'], *run.plots())"
    )
    words = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert words[0] == "mild" and "news_shares" in words
