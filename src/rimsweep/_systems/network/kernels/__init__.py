"""The compiled code of chains and rings, which `simulator` calls.

Several Hamiltonians go through each routine at once, one in each lane of a vector register.
"""
