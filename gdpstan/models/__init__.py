"""The registry. Each model has a folder, whose `FAMILY` says what is in it."""

from importlib import import_module

from gdpstan.errors import InputError
from gdpstan.models.family import Family

_FOLDERS = ("gdpplus", "news_noise", "solera", "components", "monthly")

MODELS: dict[str, Family] = {
    family.name: family for family in (import_module(f"{__name__}.{folder}").FAMILY for folder in _FOLDERS)
}


def family_named(name: str) -> Family:
    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. Choose from: {', '.join(MODELS)}.")
    return MODELS[name]
