"""Items with normal demand and continuous Q and r: the paper's own."""
