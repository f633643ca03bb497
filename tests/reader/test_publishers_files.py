"""Files in the layouts of the world's statistical offices, kept beside the real data with their expected values."""

import pandas as pd
import pytest

import gdpstan


def by_series(table):
    rows = table.assign(vintage=table["vintage"].str[:7], value=table["value"].astype(float))
    return sorted(
        sorted(zip(series["period"], series["vintage"], series["value"], strict=True))
        for _, series in rows.groupby("series")
    )


@pytest.mark.parametrize("folder", ["cases", "more_cases"])
def test_every_case_reads_without_a_flag(real, folder):
    cases = sorted((real.parent / folder).glob("*.expected.csv"))
    if not cases:
        pytest.skip(f"needs the folder {folder}/ beside GDPSTAN_DATA")
    for expected in cases:
        (file,) = set(expected.parent.glob(expected.name.replace("expected.csv", "*"))) - {expected}
        table = pd.read_csv(expected, dtype=str, keep_default_na=False)
        assert by_series(gdpstan.read(file).table) == by_series(table), file.name


@pytest.mark.parametrize(
    ("file", "period", "vintage", "value", "vintages"),
    [
        ("layouts/routputMvQd.xlsx", "1947Q1", "1965-11", 306.4, 725),
        ("layouts/ROUTPUTQvQd.xlsx", "2025Q3", "2026-02", 24026.8, 242),
        ("layouts/GDPC1_alfred_vintages.txt", "1947Q2", "1992-12-22", 1247.2, 352),
        ("layouts/gdp-gdi-vintage-history.xlsx", "2024Q1", "2024-05-30", 1.3, 270),
        ("layouts/routput_first_second_third.xlsx", "1965Q3", "", 5.2206, 1),
        ("published/gdpplus_vintages.xlsx", "1960Q2", "2013-09-26", 1.0647043311256725, 149),
    ],
)
def test_published_layouts(real, file, period, vintage, value, vintages):
    table = gdpstan.read(real / file).table
    table = table[table["series"] == table["series"][0]]
    assert table["vintage"].nunique() == vintages
    assert table.query("period == @period and vintage == @vintage")["value"].item() == value
