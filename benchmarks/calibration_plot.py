"""The ranks' ECDFs, inside their simultaneous bands."""

import numpy as np
import pandas as pd
import plotnine as p9

from benchmarks.calibration_fits import Fits
from benchmarks.calibration_power import SOUND, planted
from benchmarks.calibration_rule import VIEWS, band, ecdf, points, ranks, thinned
from gdpstan.report.style import BLUE, RED, SIMULATED, in_order, look

_VIEWS = {"rank": ("ranks", "high"), "distance": ("central intervals", "narrow")}  # A title, and the fault it shows.
_AS_FITTED, _PLANTED = "Each quantity, as fitted", "The first, planted half an sd high or 30% too narrow"


def _curves(fits: Fits, view: str, fault: str) -> pd.DataFrame:
    found = ranks(fits.truth, thinned(planted(fault, fits.draws, fits.draws)))
    gaps = pd.DataFrame(ecdf(found, view) - points(view)[:, None], pd.Index(points(view), name="share"), fits.names)
    if fault != SOUND:
        gaps = gaps.iloc[:, :1].add_suffix(fault)
    curves = gaps.melt(var_name="quantity", value_name="gap", ignore_index=False).reset_index()
    return curves.assign(kind=_AS_FITTED if fault == SOUND else _PLANTED)


def ecdf_plot(cases: dict[str, Fits]) -> p9.ggplot:
    curves, bands = [], []
    for case, fits in cases.items():
        for view in VIEWS:
            title, fault = _VIEWS[view]
            panel, (low, high) = f"{case}\n{title}", band(*fits.truth.shape, view) - points(view)
            bands.append(pd.DataFrame({"panel": panel, "share": points(view), "low": low, "high": high}))
            curves += [_curves(fits, view, one).assign(panel=panel) for one in (SOUND, fault)]
    lines, ribbons = (pd.concat(own).assign(panel=lambda rows: in_order(rows["panel"])) for own in (curves, bands))
    return (
        p9.ggplot(lines, p9.aes("share"))
        + p9.geom_ribbon(p9.aes(ymin="low", ymax="high"), ribbons, fill="#E2E2E2")
        + p9.geom_line(p9.aes(y="gap", group="quantity", color="kind"), size=0.35)
        + p9.scale_color_manual({_AS_FITTED: BLUE, _PLANTED: RED})
        + p9.scale_x_continuous(breaks=np.array([0.1, 0.5, 0.9]))
        + p9.facet_wrap("panel", ncol=6)
        + p9.labs(
            x="Share of true values expected below a quantile, or inside a central interval",
            y="Share found, less share expected",
            subtitle=SIMULATED,
            caption="Grey: the band that all of a case's quantities stay inside 99% of the time",
        )
        + look(6.2, strip_text=p9.element_text(size=8))
    )
