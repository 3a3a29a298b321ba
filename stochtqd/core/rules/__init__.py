"""A module for each rule that ties rows together: what input it refuses, and how a plan can break it."""
