"""Running the example of a docstring as a reader would: pasted into a fresh session."""

import doctest
import warnings


def failures_of(name, text):
    """What doctest has to say about the example, which is nothing if it passes. A warning fails it."""
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples, f"{name} has no example."
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # pyspark says this at every Arrow call, although ours never pass through pandas.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas", FutureWarning)
        doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    return "".join(report)
