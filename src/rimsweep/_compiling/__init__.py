"""What all kernels share. A kernel is a function that Numba compiles and Python calls.

`jit` compiles kernels and caches them on disk, `lanes` gives them vector arithmetic, and `normals`
draws standard normal numbers quickly.
"""
