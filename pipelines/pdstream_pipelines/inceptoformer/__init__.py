"""InceptoFormer, on force insoles."""
