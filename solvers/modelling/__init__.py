"""What several methods share: admittances, starts, outputs, and the way to HiGHS."""
