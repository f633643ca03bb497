"""Files in the layouts of the world's statistical offices, kept beside the real data with their expected values."""

import pandas as pd
import pytest

import gdpstan


def by_series(table):
    rows = table.assign(vintage=table["vintage"].str[:7], value=table["value"].astype(float))
    return sorted(
        sorted(zip(one["period"], one["vintage"], one["value"], strict=True)) for _, one in rows.groupby("series")
    )


def test_every_case_reads_without_a_flag(real):
    cases = sorted((real.parent / "cases").glob("*.expected.csv"))
    if not cases:
        pytest.skip("needs the folder cases/ beside GDPSTAN_DATA")
    for expected in cases:
        (file,) = set(expected.parent.glob(expected.name.replace("expected.csv", "*"))) - {expected}
        table = pd.read_csv(expected, dtype=str, keep_default_na=False)
        assert by_series(gdpstan.read(file).table) == by_series(table), file.name
