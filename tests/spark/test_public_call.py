"""`detect_changes` as its docstring presents it."""

import pytest

from scan_stream.spark import detect_changes
from tests.support.docstrings import failures_of

pytestmark = pytest.mark.slow


def test_the_example_runs(spark):
    failures = failures_of("detect_changes", detect_changes.__doc__)
    assert not failures, failures


def test_a_joint_call_says_that_value_takes_a_name(spark):
    readings = spark.range(10).selectExpr("id", "id AS temp")
    with pytest.raises(TypeError, match="value takes the name of a column, not a Column"):
        detect_changes(readings, time="id", value=readings["temp"], joint=True)
