"""conda-forge's CmdStan 2.39, in the environment that GDPSTAN_TEST_CONDA names. .ci/test makes one."""

import os
from pathlib import Path

CONDA = Path(os.environ.get("GDPSTAN_TEST_CONDA") or "/nonexistent").resolve()
CMDSTAN = CONDA / "bin" / "cmdstan"

# The environment is not activated, so gdpstan must find its compiler. Programs are not optimised, which makes them
# quicker to build and slow to run, and so they get a cache of their own.
UNOPTIMISED = {"CMDSTAN": str(CMDSTAN), "GDPSTAN_CACHE": str(CONDA / "unoptimised-cache"), "O": "0"}
OPTIMISED = {"CMDSTAN": str(CMDSTAN), "GDPSTAN_CACHE": str(CONDA / "cache")}
