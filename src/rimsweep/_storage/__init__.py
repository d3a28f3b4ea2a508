"""The files that rimsweep writes and reads back.

Sets of controllers and their samples are HDF5 files, checkpoints are NumPy archives, and tables are
CSV. Each is written under a hidden name and then renamed, so a killed job leaves no half file.
"""
