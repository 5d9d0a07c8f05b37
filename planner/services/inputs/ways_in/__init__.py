"""The ways in which figures come in. Each ends in typed tables, which `storage` then stores."""
