"""What all kernels share: compiling, vector lanes and normal draws."""
