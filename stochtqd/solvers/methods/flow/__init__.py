"""The min-cost-flow branch-and-bound of Goossens, Maas, Spieksma and van de Klundert."""
