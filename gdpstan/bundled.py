"""Where the Stan programs and the example data are: inside the wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
EXAMPLES = _ROOT / "data"
