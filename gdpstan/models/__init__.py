"""The registry. Each model has a folder, whose `SPEC` says what is in it."""

from importlib import import_module

from gdpstan.errors import InputError
from gdpstan.models.spec import ModelSpec

_FOLDERS = ("gdpplus", "news_noise", "solera", "components", "monthly")

MODELS: dict[str, ModelSpec] = {
    spec.name: spec for spec in (import_module(f"{__name__}.{folder}").SPEC for folder in _FOLDERS)
}


def spec_named(name: str) -> ModelSpec:
    if not isinstance(name, str):
        raise InputError(
            'The model\'s name comes first and the data second, as in gdpstan.fit("gdpplus", data). '
            f"Choose from: {', '.join(MODELS)}."
        )
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. Choose from: {', '.join(MODELS)}.")
    return MODELS[name]
