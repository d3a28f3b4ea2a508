"""Reproducing the paper of Khalid et al. (arXiv:2207.07801).

These modules draw its figures, test its claims on a study's tables, and compare a run with the
reference numbers that ship here. They also read the controllers that its authors released.
"""
