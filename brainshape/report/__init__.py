"""Self-contained HTML reports, drawn with no display or GPU."""
