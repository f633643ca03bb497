"""The same sources under Stan 2.39 and 2.31, whose compilers and headers come in httpstan's wheels."""

import platform
import subprocess
import zipfile
from pathlib import Path

import cmdstanpy
import numpy as np
import pytest
from program_cases import scrambled_solera, solera_gradient, unconstrained

from gdpstan import bundled
from gdpstan.engine.build import KERNEL_HEADER, Program, drop_kernel_declarations
from gdpstan.engine.install import pip_download

pytestmark = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"),
    reason="the httpstan wheel is for x86-64 Linux",
)


def httpstan(version, python, folder):
    wheel = pip_download(f"httpstan=={version}", folder, python=python, platform_tag="manylinux2014_x86_64")
    zipfile.ZipFile(wheel).extractall(folder)
    (folder / "httpstan/stanc").chmod(0o755)
    return folder / "httpstan"


@pytest.fixture(scope="module")
def stan(tmp_path_factory):
    return httpstan("4.17.0", "3.12", tmp_path_factory.mktemp("stan"))


def translate(stan, program, folder):
    program.write_sources(folder)
    command = [stan / "stanc", *program.stanc_flags(), "--include-paths=.", f"{program.name}.stan"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_every_program_translates_without_a_warning(stan, tmp_path):
    assert "2.39" in subprocess.check_output([stan / "stanc", "--version"], text=True)
    for file, kernel in [(file, kernel) for file in bundled.STAN.glob("*.stan") for kernel in (False, True)]:
        result = translate(stan, Program(file.stem, kernel), tmp_path)
        assert (result.returncode, result.stderr) == (0, ""), file


@pytest.mark.slow
def test_kernel_gives_the_same_gradient(stan, tmp_path):
    translate(stan, Program("solera", kernel=True), tmp_path)
    subprocess.run(
        [
            "g++", "-std=c++17", "-O0", "-w", "-D_REENTRANT", "-DBOOST_DISABLE_ASSERTS", f"-I{stan}/include",
            "-include", KERNEL_HEADER, "-include", "solera.hpp", Path(__file__).with_name("newer_stan_probe.cpp"),
            f"-L{stan}/lib", f"-Wl,-rpath,{stan}/lib", "-ltbb", "-pthread", "-o", "probe",
        ],
        cwd=tmp_path, check=True,
    )  # fmt: skip
    model = scrambled_solera(3)
    cmdstanpy.write_stan_json(tmp_path / "data.json", model.stan_data())
    start = {name: np.array([value]) for name, value in model.stan_start(np.random.default_rng(1)).items()}
    output = subprocess.check_output(["./probe", "data.json", *map(str, unconstrained(start))], cwd=tmp_path)
    gradient = np.array(output.split()[1:], float)
    np.testing.assert_allclose(gradient, solera_gradient(model, kernel=False), rtol=1e-6, atol=1e-6)


@pytest.mark.slow
def test_kernel_compiles_under_a_stanc_that_declares_it_differently(tmp_path):
    stan = httpstan("4.9.1", "3.10", tmp_path)
    translate(stan, Program("solera", kernel=True), tmp_path)
    command = ["g++", "-std=c++14", "-fsyntax-only", "-Wfatal-errors", "-w", "-D_REENTRANT", f"-I{stan}/include"]
    command += ["-include", KERNEL_HEADER, "-x", "c++", "solera.hpp"]
    assert "ambiguous" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    drop_kernel_declarations(Program("solera"), tmp_path)
    subprocess.run(command, cwd=tmp_path, check=True)
