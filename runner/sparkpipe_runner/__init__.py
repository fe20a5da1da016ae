"""Executes a resolved run inside the Spark driver, with only PySpark and the standard library."""
