"""Questions, methods and answers; the choice among methods; quantiles."""
