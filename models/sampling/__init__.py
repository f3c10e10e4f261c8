"""Random numbers, distributions with their scores, and the numeric inputs of kernels."""
