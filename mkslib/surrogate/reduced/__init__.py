"""A cheap reduced-integration solve of a test, and the features that foretell its error."""
