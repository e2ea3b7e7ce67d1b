"""`dc`: the DC approximation that practice uses."""
