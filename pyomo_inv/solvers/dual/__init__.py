"""The search for the limits' prices, and the bound that they give. It knows no distribution."""
