"""The compiled code of pulsed systems, which `Propagator` calls.

Every kernel takes steps of constant strengths, each with a length of its own. `linear_form` writes
a closed or an open system as dX/dt = X·A, and `strengths` gives each step's A under a perturbation.

| system | kernel | why |
| --- | --- | --- |
| two levels, closed | `qubit` | a step is a quaternion in closed form, and steps fill the lanes |
| closed and mostly zeros, if `cost` says so | `sparse` | it skips those; samples fill the lanes |
| any other | `dense` | matrix rows fill the lanes |

`sparse` leaves to `dense` a sample with a very long step, and the gradients of too few samples.
`dense` chooses for each step, by the rule in `cost`:

| step | file | why |
| --- | --- | --- |
| few rows of X, and a small norm | `action` | X·exp(A) by Horner's rule needs no matrix product |
| any other | `exponential` | a `factorisation` of its polynomial needs only four or five |

Both take their series from `polynomials`. `matrices` has their products, on the register blocks
of `instructions`, and `compiling` keeps their compilation short.
"""
