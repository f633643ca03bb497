"""A finished fit is kept even if the disk of --out fills up."""

import re
from pathlib import Path

import pytest
from helpers import BRIEF_FLAGS

import gdpstan


@pytest.mark.parametrize("is_there_room_elsewhere", [True, False])
def test_a_finished_fit_goes_to_the_temporary_folder(cli, monkeypatch, tmp_path, is_there_room_elsewhere):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))

    def write(page, folder):
        if not (is_there_room_elsewhere and folder.is_relative_to(temporary)):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("gdpstan.report.page.Page.write", write)
    status, _, messages = cli("fit", "gdpplus", *BRIEF_FLAGS, "--out", "run")
    assert status == 1 and "No space left" in messages and not Path("run").exists()
    if is_there_room_elsewhere:
        assert len(gdpstan.load(re.search(r"it is in (.*)\.", messages)[1]).estimate) > 100
    else:
        assert "not lost" not in messages and not list(temporary.iterdir())
