"""The work of the commands that take one case: its page, and its steps through a profile."""
