"""Proofs in stages, for kernels that reduce their argument and reconstruct their result."""
