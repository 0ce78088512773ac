"""Tables as people save them, and the clinical facts in them."""
