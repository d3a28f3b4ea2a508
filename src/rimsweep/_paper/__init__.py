"""Khalid et al. (arXiv:2207.07801): its figures, claims, reference numbers and released files."""
