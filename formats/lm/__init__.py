"""Language models as their toolkits store them."""
