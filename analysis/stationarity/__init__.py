"""How long the channel stays stationary, and its statistics over windows of that length."""
