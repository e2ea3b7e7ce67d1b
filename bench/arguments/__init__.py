"""The arguments of the commands. They are apart from the commands, so that parsing loads none of those."""
