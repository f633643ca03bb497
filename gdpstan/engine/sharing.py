"""gdpstan's CmdStan and Stan functions, for use from plain cmdstanpy."""

import platform
from contextlib import suppress
from pathlib import Path

from gdpstan import bundled
from gdpstan.engine import make
from gdpstan.engine.cache import cache_folder, cache_lock
from gdpstan.engine.toolchain import CmdStan, find_cmdstan, require_compiler
from gdpstan.errors import MachineError
from gdpstan.machine.files import staged_file
from gdpstan.notices import Notice

_TOOLS = ("stansummary", "diagnose")  # Behind cmdstanpy's summary() and diagnose().

# gdpstan needs neither tool, and compiling them would add a minute to everyone's first fit.
_BUILDS_ITSELF = """#!/bin/sh
# On its first use, this script builds CmdStan's {tool} in its own place.
cmdstan=$(dirname "$0")/..
log=$cmdstan/bin/{tool}.log
"${{MAKE:-make}}" -C "$cmdstan" --what-if=src/cmdstan/{tool}.cpp bin/{tool} > "$log" 2>&1 && exec "$0" "$@"
cat "$log" >&2
exit 1
"""


def stan_path() -> str:
    """The folder of gdpstan's Stan programs. As an include path, it serves `#include functions/kalman.stan`."""
    return str(bundled.STAN)


def cmdstan_path() -> str:
    """The folder of the CmdStan that gdpstan uses, for `cmdstanpy.set_cmdstan_path`. It is installed if need be."""
    from gdpstan.engine.install import ensure_cmdstan  # Slow to import, and every fit imports this module.

    require_compiler()
    cmdstan = find_cmdstan() or ensure_cmdstan()
    if make.is_ours(cmdstan.folder):
        tools = [f"bin/{tool}.exe" for tool in _TOOLS if platform.system() == "Windows"]  # It runs no such script.
        log_file = cache_folder() / "tools.log"
        with cache_lock("cmdstan"):
            if not make.make_targets(cmdstan.folder, ["gdpstan-stanc", *tools], log_file):
                raise MachineError(Notice("tools-did-not-compile", log=str(log_file)))
    provide_tools(cmdstan)
    return str(cmdstan.folder)


def provide_tools(cmdstan: CmdStan) -> None:
    """Give a CmdStan that any release of gdpstan installed the tools that it lacks, as scripts that build them."""
    if platform.system() == "Windows" or not make.is_ours(cmdstan.folder):
        return
    for tool in _TOOLS:
        if not (path := Path(cmdstan.folder, "bin", tool)).exists():
            with suppress(OSError), staged_file(path) as stage:  # A cache that is read-only still serves for a fit.
                stage.write_text(_BUILDS_ITSELF.format(tool=tool))
                stage.chmod(0o755)
