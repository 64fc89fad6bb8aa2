"""What the CF conventions make of variables and their attributes."""
