"""One folder for each method. None judges its own answer."""
