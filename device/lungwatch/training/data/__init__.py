"""Reading a corpus, splitting it and making training takes from it."""
