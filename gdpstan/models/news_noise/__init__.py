"""News and noise (Jacobs, Sarferaz, Sturm and van Norden): revisions that are part news and part noise."""

from gdpstan.models.news_noise.options import NewsNoiseOptions
from gdpstan.models.spec import Example, ModelSpec

SPEC = ModelSpec(
    name="news-noise",
    title="News and noise (GDP++)",
    program="news_noise",
    options=NewsNoiseOptions,
    example=Example(
        "65 vintages of Brazil's real GDP from IBGE, with 2020 marked volatile",
        "brazil_gdp_vintages.csv",
        {"start": "2010Q1", "volatile": "2020Q1:2020Q4"},
    ),
)
