"""Ground tools: the command line, decoder, density, budgets, reports, campaigns and swarms."""
