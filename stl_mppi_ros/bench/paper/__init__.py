"""The paper's own method, its baselines and its evaluation. No robot runs this code."""
