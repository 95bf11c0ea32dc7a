"""The events of `solve_ivp_validated`: where functions of the time and the states are zero, with a proof."""
