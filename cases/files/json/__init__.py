"""The JSON of PowerModels, PGLearn and OPFData."""
