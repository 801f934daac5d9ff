# conda env create --file environment.yml, from this folder. The dependencies are those of
# pyproject.toml, at the versions in constraints.txt.
name: multislra
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[dev]
