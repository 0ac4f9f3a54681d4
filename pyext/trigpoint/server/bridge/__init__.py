"""Between SQL and Python: calls, queries, arguments, cancelling and memory. Knows no surveying."""
