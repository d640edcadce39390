"""A site's own figures: how its pages fare, how often a release is wrong, and which sender has changed."""
