"""Where the Stan programs and the example data are: inside the wheel, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
EXAMPLES = _ROOT / "data"


def whole_program(file: Path) -> str:
    """A Stan program as one text, with each included file in its place, so that it runs alone anywhere."""
    lines = file.read_text(encoding="utf-8").splitlines(keepends=True)
    while included := [number for number, line in enumerate(lines) if line.startswith("#include")]:
        number = included[0]
        text = (file.parent / lines[number].split()[1]).read_text(encoding="utf-8")
        lines[number : number + 1] = text.splitlines(keepends=True)
    return "".join(lines)
