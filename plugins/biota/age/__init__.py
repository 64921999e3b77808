"""Age-structured stocks, and the parts that they hold."""
