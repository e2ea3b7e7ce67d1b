"""Convex relaxations, solved by Clarabel. `cases` turns their multipliers into a bound that needs no trust."""
