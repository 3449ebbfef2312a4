"""Choosing each item's supplier and price break, and each supplier's interval, inside the priced problem."""
