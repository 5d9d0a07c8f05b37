"""Going on improving groups' plans between decisions."""
