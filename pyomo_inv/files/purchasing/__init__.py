"""The tables of suppliers and of their offers, and how they are joined to the items."""
