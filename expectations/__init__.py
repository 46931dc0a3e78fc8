"""The Great Expectations suites of the data gate, as data."""
