"""Taking figures back with new rows, since none is ever deleted: by undoing an import, or by withdrawing them."""
