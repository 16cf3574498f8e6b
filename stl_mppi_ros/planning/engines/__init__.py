"""The two engines that turn sampled controls into costs: fused (numba) and torch."""
