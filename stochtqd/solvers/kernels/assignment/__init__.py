"""The generalised assignment problem that is left when contracts are given and each product has one source.

    min Σ_a cost[a] x[a] + Σ_r excess_cost[r] max(Σ_a load[a,r] x[a] - capacity[r], 0)

Each item, a product, takes exactly one of its alternatives a: an offer, or the spot market. A row r is hard
if its excess cost is infinite. `duals` finds the rows' duals, `annealing` finds solutions, and `knapsacks`
bounds their cost.
"""
