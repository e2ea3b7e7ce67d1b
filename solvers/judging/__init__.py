"""From a solver's claim to a verdict, by the check in `cases`."""
