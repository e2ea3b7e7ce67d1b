"""From a solver's claim to a verdict, by the check in `cases` and the harness's own solves."""
