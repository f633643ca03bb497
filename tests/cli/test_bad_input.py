"""Bad input ends with status 2 and one message that names the place and the remedy."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import BRIEF_FLAGS

import gdpstan

GROWTH = gdpstan.simulate("gdpplus").data
LEVELS = (100 * np.exp(GROWTH.set_index("period").cumsum() / 400)).reset_index()
SOLERA, SECTORS = gdpstan.simulate("solera"), gdpstan.simulate("components").data
HEADER = "benchmark,through,agriculture,industry,services\n"
FILES = {
    "growth.csv": GROWTH.to_csv(index=False),
    "zero.csv": LEVELS.assign(gdi=LEVELS["gdi"].mask(LEVELS.index == 9, -5)).to_csv(index=False),
    "flat.csv": GROWTH.assign(gdi=-1).to_csv(index=False),
    "twins.csv": GROWTH.assign(gdi=GROWTH["gdp"]).to_csv(index=False),
    "vintages.csv": SOLERA.data.to_csv(index=False),
    "unrevised.csv": SOLERA.data.drop_duplicates(["series", "period"]).to_csv(index=False),
    "growth_vintages.csv": SOLERA.data.assign(value=3 * np.sin(SOLERA.data.index)).to_csv(index=False),
    "rebased.csv": SOLERA.data.assign(
        value=SOLERA.data["value"] * (1 + (SOLERA.data["vintage"] >= "2000-08") / 5)
    ).to_csv(index=False),
    "sectors.csv": SECTORS.to_csv(index=False),
    "short.csv": HEADER + "1550,1699,50,25,20\n",
    "other.csv": HEADER.replace("services", "trade") + "1550,1699,50,25,25\n",
    "early.csv": HEADER + "1400,1699,50,25,25\n",
    "overlap.csv": HEADER + "1550,1650,50,25,25\n1600,1640,.5,.25,.25\n",
    "uncovered.csv": HEADER + "1550,1650,50,25,25\n",
    "broken.toml": "mu = {mean = }",
    "unknown.toml": "sigma = {sd = 1}",
    "negative.toml": "mu = {sd = -1}",
    "future.toml": "format = 99",
    "margin.toml": '[[margin]]\nseries = "gdp"\nwithin = 2\nprobability = 90',
    "era.toml": '[[margin]]\nseries = "gdp"\nwithin = 2\nthrough = 2000',
    "extra_version.toml": 'versions = ["1993-08", "1997-02", "2000-08"]',
    "one_version.toml": 'versions = ["1993-08"]',
}
CASES = {
    "gdpplus nowhere.csv": "nowhere.csv: there is no such file",
    "gdpplus growth.csv --measures gdp,gni": "no series 'gni' in growth.csv. Choose from: gdp, gdi",
    "gdpplus zero.csv": r"zero.csv, row 11 \(gdi, 1992Q2\): a level of -5 has no logarithm. Leave the cell empty",
    "gdpplus flat.csv": "flat.csv: 'gdi' has fewer than three different values",
    "gdpplus twins.csv": "'gdp' and 'gdi' are the same numbers",
    "gdpplus growth.csv --end 1991Q1": r"growth.csv: 5 periods \(1990Q1 to 1991Q1\) are too few",
    "gdpplus growth.csv --start 2030Q1": "growth.csv: the sample holds no usable number",
    "gdpplus growth.csv --start soon": "--start: 'soon' is not a period",
    "gdpplus growth.csv --measures gdp": "not identified.*Add a second measure",
    "gdpplus growth.csv --variant three-equation": "not identified without an indicator.*--indicator",
    "gdpplus growth.csv --variant correlated": "Choose from: block, diagonal, zeta, three-equation",
    "gdpplus growth.csv --variant block --zeta 0.9": "--zeta belongs to --variant zeta",
    "gdpplus growth.csv --calendar us": "--calendar is not an option of gdpplus",
    "gdpplus growth.csv --as-of 2010-01": "has no vintages.*--end",
    "gdpplus growth.csv --volatile 2020Q4:2020Q1": "ends before it starts",
    "gdpplus growth.csv --draws 0": "--draws must be a whole number",
    "gdpplus growth.csv --priors broken.toml": "broken.toml is not valid TOML.*line 1",
    "gdpplus growth.csv --priors unknown.toml": "unknown.toml, sigma: this model has no such prior. Choose from: mu",
    "gdpplus growth.csv --priors negative.toml": "negative.toml, mu: sd must be above zero",
    "gdpplus growth.csv --priors future.toml": "Upgrade gdpstan",
    "gdpplus growth.csv --priors margin.toml": "margin.toml, margin 1: probability must be below 1",
    "gdpplus growth.csv --priors era.toml": "margin 1: the periods after it have no margin",
    "news-noise growth.csv": "has no vintages.*fit gdpplus",
    "news-noise unrevised.csv": "unrevised.csv, series 'gdp' was never revised",
    "news-noise unrevised.csv --releases 3,12": "gdp@3 was never revised by gdp@12",
    "news-noise vintages.csv --releases 3": "this is the block model.*fit gdpplus",
    "news-noise vintages.csv --releases gni=1,3": "no measure 'gni'",
    "news-noise vintages.csv --releases 1,400": "gdp@400 has no value",
    "news-noise vintages.csv --as-of 1980-01": "before the first vintage of vintages.csv.*1993-08",
    "news-noise vintages.csv --priors paper": "states no priors.*only gdpplus",
    "solera growth_vintages.csv": "holds growth rates, and solera needs levels",
    "solera vintages.csv --calendar extra_version.toml": "does not match.*1997-02, but the history was not revised",
    "solera rebased.csv --calendar one_version.toml": "does not match.*moves by .* in 2000-08, where no version starts",
    "solera vintages.csv --sampler metropolis": "for gdpplus only",
    "components sectors.csv": "needs --weights",
    "components sectors.csv --weights short.csv": "short.csv, row 2: the shares sum to 95",
    "components sectors.csv --weights other.csv": "other.csv, row 2: there is no series 'trade'",
    "components sectors.csv --weights early.csv": "early.csv, row 2: the benchmark 1400 is outside the sample",
    "components sectors.csv --weights overlap.csv": "overlap.csv, row 3.*overlaps the one above",
    "components sectors.csv --weights uncovered.csv": "uncovered.csv, row 2.*up to 1699 uncovered",
}


@pytest.mark.parametrize("command", CASES)
def test_refusal(cli, command):
    for name in set(command.split()) & set(FILES):
        Path(name).write_text(FILES[name])
    status, output, messages = cli("fit", *BRIEF_FLAGS, *command.split())
    assert (status, output) == (2, "")
    assert messages.count("error: ") == 1
    assert re.search(CASES[command], messages.splitlines()[-1]), messages
    assert not Path("runs").exists()


def test_a_calendar_is_proposed_and_one_measure_gets_a_warning(cli):
    Path("rebased.csv").write_text(FILES["rebased.csv"])
    run = gdpstan.fit("solera", "rebased.csv", measures="gdp", sampler="gibbs", chains=1, warmup=0, draws=4, thin=1)
    assert any('versions = ["1993-08", "2000-08"]\nearly_months = [1, 3]' in note for note in run.info["notes"])
    assert any("With one measure" in warning for warning in run.info["warnings"])


@pytest.mark.parametrize("command", [["update", "", "new.csv"], ["scenario", "", "--assume", "gdp:2000Q1:growth=1"]])
def test_a_run_with_an_empty_name_is_called_that(cli, command):
    status, _, message = cli(*command)
    assert status == 2 and "folder is empty" in message
