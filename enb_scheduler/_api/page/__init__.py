"""The live page: its routes, the state that it polls, and its scripts in `assets`."""
