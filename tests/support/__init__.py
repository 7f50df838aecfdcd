"""Independent references and generated streams that the tests share."""
