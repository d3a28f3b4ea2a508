"""The compiled code of PPO, the search by reinforcement learning.

`dense` evaluates its small neural networks, and `critic` fits the value network. `remainder` steps
the paper's environment.
"""
