"""Generate fast scalar and SIMD C for a formula, with a proved error bound."""
