"""Seeded fuzzing: however a file is damaged, it is read or refused, with no traceback and no hang."""

import random
import re
import time

import pytest
from test_world_layouts import LAYOUTS, matrix

import gdpstan

VINTAGES = [
    ",Aug-18 1st,Sep-18 [2016 prices] QNA,2018 Q3 M2,Dec-18\nQ1 2018,1.5,1.6,1.7,1.8\n"
    "Q2 2018,2.5,2.6,2.7,*\nQ3 2018,,,3,4\n",
    "unit,revdate,geo\\time\t2018Q3\t2018Q4\nEUR,2018-11-14,AT\t1.5\t:\nEUR,2019-02-14,AT\t1.6\t2.5 p\n",
    "KEY,TIME_PERIOD,OBS_VALUE,VALID_FROM,VALID_TO\nA,2018-Q2,1,2018-11-14,2019-02-14\n"
    "A,2018-Q2,2,2019-02-14,\nB,2018,3,2019-02-14,\n",
    "geo,EDITION,time,value\nAT,201903,2018-Q3,1\nAT,201906,2018-Q3,2\nAT,201906,2018-Q4,3\nBE,201906,2018,4\n",
]
SAMPLES = [*VINTAGES * 4, matrix("Year,Q1,Q2,Q3,Q4"), *(content for content, _ in LAYOUTS.values())]
CELLS = [
    *("", "0", "2020", "0000", "9999", "Q1", "IV", "2020Q1", "2020-13", "1971.25", "Feb-772", "Mar-62", "31/02/2020"),
    *("(1)", "(2.5)", "1e999", "1,234", ": c", '"', "value", "period", "year", "vintage", "series"),
    *("²", "a@b", "9" * 400),
]  # fmt: skip


def damaged(content, rng):
    if isinstance(content, bytes):
        data = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        return bytes(data[: rng.choice([None, None, rng.randrange(len(data))])])
    rows = [re.split(r"([,;\t])", line) for line in content.splitlines()]
    for _ in range(rng.randint(1, 4)):
        i, way = rng.choice([0, rng.randrange(len(rows))]), rng.randrange(8)
        j = rng.randrange(0, len(rows[i]), 2) if rows[i] else 0
        if way < 3:
            rows[i][j : j + 1] = [rng.choice(CELLS)]
        elif way == 3:
            rows.insert(rng.randrange(len(rows)), list(rows[i]))
        elif way == 4:
            rows = rows[: i + 2] if i else rows[1:] or rows
        elif way == 5:
            rows = [row[:j] + row[j + 2 :] for row in rows]
        elif way == 6:
            cell = rng.choice(CELLS)
            rows = rows[:1] + [[*row[:j], cell, *row[j + 1 :]] for row in rows[1:]]
        else:
            del rows[i][j:]
    return "\n".join(map("".join, rows)).encode()


@pytest.mark.parametrize("count", [500, pytest.param(20_000, marks=pytest.mark.slow)])
def test_damage_gives_numbers_or_a_message(tmp_path, count):
    path, outcomes = tmp_path / "data.csv", set()
    for seed in range(count):
        rng, start = random.Random(seed), time.process_time()
        path.write_bytes(damaged(rng.choice(SAMPLES), rng))
        try:
            data = gdpstan.read(path)
            assert len(data.summary) and data.table["value"].abs().lt(float("inf")).all(), seed
            outcomes.add("read")
        except gdpstan.InputError as error:
            assert "data.csv" in str(error), seed
            outcomes.add("refused")
        assert time.process_time() - start < 10, f"seed {seed} hangs"
    assert outcomes == {"read", "refused"}
