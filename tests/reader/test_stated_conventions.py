"""The convention that a file states for its growth rates."""

import pytest

import gdpstan

ROWS = "2020Q1,0.5,0.4\n2020Q2,-0.2,0.1\n2020Q3,0.7,0.9\n"


def units_of(tmp_path, text):
    (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
    return [series.units for series in gdpstan.read(tmp_path / "rates.csv").series]


@pytest.mark.parametrize(
    ("words", "units"),
    [
        ("gdp_qoq", "qoq"),
        ("GDP q/q %", "qoq"),
        ("Gross Domestic Product: Quarter on Quarter growth: CVM SA %", "qoq"),
        ("Percent change on previous quarter (not annualised)", "qoq"),
        ("Veränderung gegenüber dem Vorquartal in Vorjahrespreisen", "qoq"),
        ("Variation par rapport au trimestre précédent", "qoq"),
        ("Variazioni congiunturali", "qoq"),
        ("GDPC1_PCH", "qoq"),
        ("gdpYoY", "yoy"),
        ("生产总值:当季同比", "yoy"),
        ("生产总值环比", "qoq"),
        ("전년동기대비", "yoy"),
        ("Percentage change compared to same period in previous year", "yoy"),
        ("Quarter on same quarter a year ago", "yoy"),
        ("Variación interanual", "yoy"),
        ("Veränderung gegenüber dem Vorjahresquartal", "yoy"),
        ("Par rapport au même trimestre de l'année précédente", "yoy"),
        ("A191RO1Q156NBEA", "yoy"),
        ("Q/Q Growth (Annual Rate; Percentage Points)", "compounded"),
        ("Percent change from preceding period at annual rates", "compounded"),
        ("A191RL1Q225SBEA", "compounded"),
        ("GDPC1_CCA", "log"),
        ("400 x log difference", "log"),
        ("q/q and y/y", "ambiguous"),
        ("Annual growth", "ambiguous"),
        ("Billions of dollars at an annual rate", None),
        ("Chain-linked volumes at previous year's prices", None),
        ("Volumes aux prix de l'année précédente chaînés", None),
        ("Quarterly GDP growth", None),
    ],
)
def test_a_header_or_a_title_states_the_convention(tmp_path, words, units):
    assert units_of(tmp_path, f"period,{words},other\n{ROWS}") == [units, None]
    assert units_of(tmp_path, f"{words}\nperiod,a,b\n{ROWS}") == [units, units]


def test_a_header_comes_before_the_title(tmp_path):
    assert units_of(tmp_path, f"Growth q/q and y/y\nperiod,a q/q,b\n{ROWS}") == ["qoq", "ambiguous"]


def test_a_footnote_counts_unless_it_points_elsewhere(tmp_path):
    assert units_of(tmp_path, f"period,a,b\n{ROWS}Note: change on the previous quarter.\n") == ["qoq"] * 2
    assert units_of(tmp_path, f"period,a,b\n{ROWS}For year-on-year rates see table B.\n") == ["ambiguous"] * 2
