# gdpstan with conda-forge's CmdStan, which brings its own compiler. In a checkout, run:
#
#   conda env create -f environment.yml
#   conda activate gdpstan
name: gdpstan
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.14
  - cmdstan=2.39
  - pip
  - pip:
      - .
