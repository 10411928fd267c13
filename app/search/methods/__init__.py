"""How one run descends. A new method is a module here."""
