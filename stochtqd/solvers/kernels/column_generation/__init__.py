"""The second stage by Dantzig-Wolfe column generation, with one subproblem for each product.

A switch j is a supplier in one tier, and the Benders master gives it a value y[j] in [0, 1]. A line l is an
offer under a switch j(l). A pattern p is a valid way to meet one product's demand from a few lines and the
spot market, so price breaks, minimum orders and packs are exact in it. With a weight x[p] ≥ 0 for each
pattern, a scenario's relaxation at the point y is

    min  Σ_p cost[p] x[p]                                                           dual
    s.t. lower[r] y[r] ≤ Σ_p load[r,p] x[p] ≤ upper[r] y[r]     for each row r      μ[r]
         Σ_{p of k} x[p] = 1                                    for each product k  π[k]  (convexity)
         Σ_{p using l} x[p] ≤ y[j(l)]                           for each line l     λ[l]  (link)

where y[r] is that of the row's switch, or 1 for a limit. Only the rows couple the products, so at given μ
each is solved alone. A product with only plain offers or with too many patterns is not `patterned`: it enters
by the convex hull of each line, and has a demand row in place of the convexity row.

So two column generations are nested. The restricted master has the rows and gives μ. The links live only in
each product's own small LP, and reach the restricted master as upper bounds on the patterns.

    data, pieces, rows             the tables, a scenario's pieces, and the coupling rows
    gub, gub_simplex, ratio_test   a dual simplex with generalised upper bounds, which gives μ
    restricted_master              builds that simplex's LP from the known columns
    product_lp                     one product at given μ, which gives π and λ
    pricing, quantities            the pricing problem: a pattern's pieces, and their units
    scenario_lp                    the column generation loop
    cuts, lifting                  a Benders cut from the duals, valid for closed switches too
    branch_and_price, rounding     real purchases at an integral y
    locked                         entry points where the master chooses the tiers
    flexible, tier_search          entry points where each scenario chooses its own

Throughout, a "group" is a generalised upper bound's set of columns, and never one of scenarios.
A "reduced cost" is a cost less μ × load. It leaves out π, which is compared with it. A switch is
open if y > 0, and else closed. A "price" is money per unit, and "value" is units times list price.
"""
