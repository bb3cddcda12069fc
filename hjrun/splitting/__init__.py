"""How a problem's terms are assigned to an algorithm's slots."""
