"""How far a fill can be trusted: holes like the user's are laid on intact data, filled, and compared with the truth."""
