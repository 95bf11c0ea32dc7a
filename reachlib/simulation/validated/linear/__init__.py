"""Solutions of linear systems by the matrix exponential, with every rounding error enclosed."""
