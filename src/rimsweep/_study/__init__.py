"""Studies: the files that name the problems, algorithms and noise levels to run.

`model` defines a study's keys, and `loading` reads and checks its file. `grid` expands it into
search and sampling jobs, and `sweeps` groups the problems that vary a system's parameters.
`figure_style` reads a user's Matplotlib style.
"""
