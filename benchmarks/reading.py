"""Reading a large SDMX download, beside pandas. Usage: python -m benchmarks.reading"""

import json
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, show

MEGABYTES, REPEATS = 40, 3
CODES = (
    "DATAFLOW,LAST UPDATE,freq,unit,s_adj,na_item,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
    "ESTAT:NAMQ_10_GDP(1.0),19/04/24 23:00:00,Q,CLV10_MEUR,SCA,P{item},G{area},{period},{value:.1f},{flag}",
)
# A header, a row, and the quarters in each series. The numbers are simulated.
DOWNLOADS = {
    "SDMX-CSV 1, codes": (*CODES, 120),
    "SDMX-CSV 1, short series": (*CODES, 52),
    "SDMX-CSV 2, labels": (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,FREQ,Frequency,REF_AREA,Reference area,TRANSACTION,Transaction,"
        "TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,Observation status,UNIT_MULT,Unit multiplier",
        "DATAFLOW,OECD.SDD.NAD:DSD_NAMAIN1@DF_QNA(1.1),Simulated accounts,I,Q,Quarterly,G{area},Area {area},P{item},"
        '"Item {item}, chain linked",{period},,{value:.3f},,{flag},Normal value,6,Millions',
        120,
    ),
}
READERS = {"pandas": "pandas.read_csv(path)", "gdpstan": "gdpstan.read(path)"}
# Each reading has a fresh process, with its imports done before the clock starts.
PROGRAM = """
import json, resource, sys, time, pandas, gdpstan.reader.sources
path, start = sys.argv[1], time.perf_counter()
result = {call}
seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)]))
"""


def write_download(path: Path, header: str, row: str, quarters: int) -> int:
    """Returns the number of series."""
    rng, periods = np.random.default_rng(1), [f"{1994 + i // 4}-Q{i % 4 + 1}" for i in range(quarters)]
    with path.open("w") as file:
        file.write(header + "\n")
        for series in count():
            if file.tell() >= MEGABYTES * 10**6:
                break
            values = rng.uniform(1e3, 1e6) * np.exp(rng.normal(0.005, 0.01, quarters).cumsum())
            for period, value in zip(periods, values, strict=True):
                flag = "p" * (period == periods[-1])
                file.write(
                    row.format(item=series // 40, area=series % 40, period=period, value=value, flag=flag) + "\n"
                )
    return series


def measure(call: str, path: Path) -> tuple[float, float]:
    """The best seconds, and the peak of memory in MB."""
    line = [sys.executable, "-c", PROGRAM.format(call=call), str(path)]
    runs = [json.loads(subprocess.run(line, cwd=ROOT, capture_output=True, check=True).stdout) for _ in range(REPEATS)]
    return min(seconds for seconds, _ in runs), max(peak for _, peak in runs)


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "download.csv"
        for name, download in DOWNLOADS.items():
            series = write_download(path, *download)
            (baseline, _), (seconds, peak) = (measure(call, path) for call in READERS.values())
            times = {"pandas, s": baseline, "gdpstan, s": seconds, "ratio": seconds / baseline}
            rows.append({"file": name, "series": series, **times, "gdpstan, MB": round(peak)})
    show(f"Simulated downloads of {MEGABYTES} MB. Targets: a ratio of 3, and 1,000 MB.", rows)


if __name__ == "__main__":
    main()
