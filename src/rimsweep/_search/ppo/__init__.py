"""Proximal policy optimisation (PPO), which searches for controllers by reinforcement learning.

Many environments are stepped together, each with a controller as its state and the fidelity as its
reward. This is the only part of rimsweep that imports torch.
"""
