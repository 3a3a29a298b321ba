"""The extensive form, and the pricing of contracts that no flow can price."""
