"""Runs Databricks DLT code, and that of Spark Declarative Pipelines, in the driver's own session."""
