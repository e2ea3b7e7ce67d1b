"""PSS/E RAW files of revisions 30 to 35."""
