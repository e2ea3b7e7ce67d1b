"""From a reader's tables to a validated `Network`."""
