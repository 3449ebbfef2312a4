"""The distributions of demand, and demand over any stretch of time."""
