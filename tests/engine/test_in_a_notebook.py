"""A real Jupyter kernel."""

import base64
import io
import os
import re

import pytest
from PIL import Image

from gdpstan.machine.notebook import in_notebook


@pytest.fixture(scope="module")
def cell():
    """Runs code, and returns what the cell would show, by stream or by type of content."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}  # It has its own.
    manager, client = pytest.importorskip("jupyter_client.manager").start_new_kernel(env=environment)

    def run(code):
        shown = {"stdout": "", "stderr": ""}

        def collect(message):
            content = message["content"]
            if message["msg_type"] == "stream":
                shown[content["name"]] += content["text"]
            shown.update(content.get("data", {}))

        reply = client.execute_interactive(code, output_hook=collect, timeout=600)["content"]
        assert reply["status"] == "ok", reply
        return shown

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_notebook_shows_notices_progress_and_the_run(cell):
    assert not in_notebook()
    fitting = cell("import gdpstan; run = gdpstan.fit('gdpplus', chains=2, warmup=50, draws=20)")
    assert "example" in fitting["stdout"] and re.search(r"Sampling: +\d+%.* \d+/140 iterations", fitting["stdout"])
    assert fitting["stderr"] and all(line.startswith("warning: ") for line in fitting["stderr"].splitlines())

    shown = cell("run")
    assert set(shown) == {"stdout", "stderr", "text/plain", "text/html"}  # No second copy of the plot.
    page = shown["text/html"]
    image = Image.open(io.BytesIO(base64.b64decode(re.search(r"base64,([^\"]+)", page)[1])))
    assert "True growth in 2016Q4 was about" in page and image.width > 600

    assert cell("_ = gdpstan.fit('gdpplus', chains=1, warmup=50, draws=20, quiet=True)") == {"stdout": "", "stderr": ""}


def test_notices_are_not_doubled_once_the_user_sets_up_logging(cell):
    shown = cell("import gdpstan, logging; logging.basicConfig(); logging.getLogger('gdpstan.x').warning('once')")
    assert shown == {"stdout": "", "stderr": "WARNING:gdpstan.x:once\n"}
