"""Oversized input is refused quickly, in a process with little memory and time."""

import gzip
import subprocess
import sys
import zipfile

import openpyxl
import pytest

resource = pytest.importorskip("resource")


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(1 << 30)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "")
        with archive.open("xl/sharedStrings.xml", "w") as member:
            for _ in range(210):
                member.write(bytes(1 << 20))


def gzip_bomb(path):
    path.write_bytes(gzip.compress(b"1" * (1 << 20), 1) * 2000)


def zip_of_gzips(path):
    """Each is within the limit, and all together are not."""
    with zipfile.ZipFile(path, "w") as archive:
        for name in "abcdefghij":
            archive.writestr(f"{name}.csv.gz", gzip.compress(b"1" * (1 << 20), 1) * 150)


def far_off_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def text(content):
    return lambda path: path.write_text(content())


CASES = {
    "bytes": huge_file,
    "unpacked bytes": zip_bomb,
    "unpacked bytes/gzip": gzip_bomb,
    "unpacked bytes/nested": zip_of_gzips,
    "cells, counting to the last one in use,": far_off_cell,
    "cells": text(lambda: "period,a\n" + "," * 100_000 + "\n" + "2008Q1,1\n" * 100_000),
    "periods from first to last in 'a'": text(lambda: "period,a\n1000Q1,1\n9999Q1,2\n"),
    "series": text(lambda: "period," + ",".join(f"s{i}x" for i in range(10_001)) + "\n2008Q1" + ",1.5" * 10_001 + "\n"),
    "periods times vintages of 'data'": text(
        lambda: "period,vintage,value\n" + "".join(f"{1000 + i}Q1,{1001 + i}-01,1\n" for i in range(4000))
    ),
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (15, 15))


@pytest.mark.parametrize("what", CASES)
def test_quick_refusal(tmp_path, what):
    CASES[what](path := tmp_path / "data.xlsx")
    command = [sys.executable, "-m", "gdpstan", "data", "show", path, "--csv"]
    result = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    assert f" {what.partition('/')[0]} is more than the limit" in result.stderr
