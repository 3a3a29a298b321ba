"""The test suite, and the helpers that its tests share."""
