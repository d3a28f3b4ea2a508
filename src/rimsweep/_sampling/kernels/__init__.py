"""The compiled code of sampling, which makes Sobol normals."""
