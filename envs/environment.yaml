# All that icarscape needs, with the second solver and the cluster plugins. From a clone:
#   conda env create -f envs/environment.yaml && conda activate icarscape && pip install .
name: icarscape
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - pip
  - affine >=2.4
  - arviz-stats >=0.8
  - bokeh >=3.9,<4
  - fonttools >=4.22
  - geopandas >=1.0
  - h5netcdf >=1.6
  - h5py >=3.12
  - immutables  # Snakemake needs it, and on Python 3.14 pip would need a compiler
  - jinja2 >=3.1
  - matplotlib-base >=3.10
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2.2
  - psutil >=6
  - pydantic >=2.11
  - pyogrio >=0.10
  - pyproj >=3.7
  - python-calamine >=0.4
  - python-tzdata
  - pyyaml >=6
  - rasterio >=1.4.4
  - rich >=13
  - scikit-sparse >=0.4.16
  - scipy >=1.15
  - shapely >=2.0.4
  - sqlite >=3.40  # PROJ accepts an older one, whose library overwrites the one that GDAL needs
  - threadpoolctl >=3.5
  - typer >=0.19
  - xarray >=2025.1
  # conda-forge lacks these, or their recent versions.
  - pip:
      - bed-reader >=1.0
      - cyvcf2 >=0.33
      - snakemake >=9.27,<10
      - snakemake-executor-plugin-cluster-generic >=1.0
      - snakemake-executor-plugin-slurm >=2.8
