"""Studies: an OPF of more than one state, or with more controls. `study.py` has the idea, and the rest its parts."""
