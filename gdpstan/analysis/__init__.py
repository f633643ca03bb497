"""What is computed from draws, written once on the state-space form."""
