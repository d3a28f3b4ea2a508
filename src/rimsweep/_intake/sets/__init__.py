"""From a table to a set of controllers."""
