"""Solutions as JSON, labelled so that they outlive their networks."""
