"""Lists of outages: PSS/E's and PowerWorld's .con, MATPOWER's change tables, ExaGO's .cont, and spreadsheets."""
