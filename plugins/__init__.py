"""General parts by EPOC module, and model families with mathematics of their own."""
