"""The iterative linear current-voltage method (ILIV) of FERC OPF Paper 9."""
