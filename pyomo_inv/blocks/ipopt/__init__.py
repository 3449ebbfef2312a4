"""The bridge from Pyomo to IPOPT. It knows nothing of inventory."""
