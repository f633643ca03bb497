"""One module for each model: options and priors in, Stan's data and the state-space form out."""

from gdpstan.errors import InputError
from gdpstan.models.base import Model
from gdpstan.models.components import Components
from gdpstan.models.gdpplus import GdpPlus
from gdpstan.models.news_noise import NewsNoise
from gdpstan.models.solera import Solera

MODELS: dict[str, type[Model]] = {model.name: model for model in (GdpPlus, NewsNoise, Solera, Components)}


def model_class(name: str) -> type[Model]:
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. Choose from: {', '.join(MODELS)}.")
    return MODELS[name]
