"""Array types, arithmetic that runs on floats and tensors alike, and how kernels are compiled."""
