"""The sections and figures that only a report on the paper's experiment has."""
