"""`iliv-adaptive`: LPs with step limits choose the active set, and Newton steps move along it."""
