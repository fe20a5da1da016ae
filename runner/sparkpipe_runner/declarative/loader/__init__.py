"""Databricks' Auto Loader, `read_files` and `cloud_files`, on Spark's own file source and parsers."""
