"""How often real-time intervals held what came next, in US backtests from February 2014 to December 2019."""

import sys

import gdpstan
from benchmarks.measure import compile_models, show, us_vintages

_STARTS = {"gdpplus": "1960Q1", "news-noise": "2002Q4", "solera": "1984Q1"}


def main(models: list[str]) -> None:
    compile_models()
    data, rows = gdpstan.read(us_vintages()), []
    for model in models or _STARTS:
        start = _STARTS[model]
        result = gdpstan.backtest(model, data, start=start, first_vintage="2014-02", as_of="2019-12", refit_every=54)
        marks = {"fits": len(result.info["refits"]), "unmixed": len(result.info["unmixed"])}
        rows += [{"model": model} | row | marks for row in result.tables["coverage"].to_dict("records")]
    show("Coverage", rows)


if __name__ == "__main__":
    main(sys.argv[1:])
