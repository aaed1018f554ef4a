"""Studies: each is a settings class and a function from input files to a result folder."""
