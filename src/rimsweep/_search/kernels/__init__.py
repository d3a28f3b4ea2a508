"""The compiled code of Nelder-Mead."""
