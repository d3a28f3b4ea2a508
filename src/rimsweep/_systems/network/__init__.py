"""The paper's systems: one excitation on an XX chain or ring of spins, steered by static biases.

`transfer` states the problem, and `model` presents it as a `System`, with `transitions` for its
spelling in a study and `starts` for where searches begin. `simulator` computes fidelities and
gradients with the compiled `kernels`, and `dense` does the noiseless work that needs none.
"""
