"""One excitation on an XX chain or ring of spins, steered by static biases."""
