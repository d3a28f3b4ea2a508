"""The compiled code that evolves pulsed systems, which `engine.propagator` calls.

Every kernel takes a pulse as steps of constant strengths, each with a length of its own.
`linear_form` writes a closed or an open system as dX/dt = X·A, and `strengths` gives each step's A
under a perturbation. The three kernels differ in what they put into the lanes of a CPU's vector:

| system | kernel | why |
| --- | --- | --- |
| two levels, closed | `qubit` | a step is a quaternion in closed form, and steps fill the lanes |
| closed and mostly zeros, if faster | `sparse` | it skips the zeros; samples fill the lanes |
| any other | `dense` | matrix rows fill the lanes |

`engine.cost` judges which is faster. `sparse` leaves to `dense` a sample with a very long step, and
the gradients of too few samples. `dense` chooses a method for each step, also by `engine.cost`:

| step | file | why |
| --- | --- | --- |
| few rows of X, and a small norm | `action` | X·exp(A) by Horner's rule needs no matrix product |
| any other | `exponential` | a factorised polynomial needs only four or five matrix products |

Both take their series from `engine.polynomials`. `matrices` has their products, built from the
vector instructions in `instructions`, and `compiling` keeps their compilation short. `sizes` has
the constants that `engine.cost` shares, `z_angles` is the search behind `engine.local_z`, and
`decay` has the rates of loss behind `engine.readouts`.
"""
