# conda env create -f environment.yml
name: reachlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .[suite,cluster,dev]
