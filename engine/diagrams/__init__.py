"""Functions of independent random variables, as decision diagrams and sums of products."""
