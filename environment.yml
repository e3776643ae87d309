# UHD and the whole project, for a host with radios. In the checkout:
#
#   conda env create -f environment.yml && conda activate relay-testbed && uhd_images_downloader
name: relay-testbed
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - uhd=4.10
  # From here, so that pip keeps a numpy that UHD and numba both work with.
  - numpy
  - numba
  - pip
  - pip:
      - --editable .
