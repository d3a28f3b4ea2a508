# conda env create -f envs/conda.yaml, then in it: pip install --no-deps .
name: rimsweep
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - charset-normalizer>=3.4
  - cma>=4.0
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - mpi4py>=4.0
  - mpich
  - numba>=0.64,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - psutil>=5.9
  - pydantic>=2.9
  - pygments>=2.17
  - pytorch-cpu>=2.6
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.15
  - threadpoolctl>=3.5
  - pip
  - pip:  # conda-forge has no Snakemake
      - snakemake>=9.27,<9.28
      - snakemake-executor-plugin-slurm>=2.8,<2.9
