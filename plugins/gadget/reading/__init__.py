"""Reading a Gadget scenario, and the observations that go with it."""
