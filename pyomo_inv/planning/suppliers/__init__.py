"""Buying by supplier: from whom and how often, on which days, and what makes an order one that can be sent."""
