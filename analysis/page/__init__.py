"""The parts that every page is made of: blocks, figure styles, and the formats that they are written in."""
