"""A problem and sampled controls in; the cost of each rollout out."""
