"""From a history to each item's demand as a distribution."""
