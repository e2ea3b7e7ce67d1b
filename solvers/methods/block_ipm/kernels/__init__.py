"""block-ipm's compiled code. A solve never imports it: see `solvers.compiled`."""
