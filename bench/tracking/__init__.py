"""Follow a project over its commits: `regress`, `history`, and git."""
