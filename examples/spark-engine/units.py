"""What spark-engine would need Java classes for."""

from pyspark.sql import DataFrame


def with_fahrenheit(readings: DataFrame, column: str) -> DataFrame:
    return readings.withColumn("fahrenheit", readings[column] * 9 / 5 + 32)


def feel(celsius: float) -> str:
    return "hot" if celsius >= 30 else "mild" if celsius >= 15 else "cold"
