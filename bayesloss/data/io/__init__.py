"""Files as people save them, turned into claims."""
