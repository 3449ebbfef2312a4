"""Today's stock: what is on hand, and what is on order."""
