"""The compiled code of PPO: its small networks, its critic's fit and the paper's environment."""
