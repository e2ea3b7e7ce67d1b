"""The nonlinear models, written in Pyomo, and the two ways to run IPOPT on them."""
