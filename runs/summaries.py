"""Prints the tables of docs/papers.md from runs/results, and draws its figure."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from measuring import print_row

RESULTS = Path(__file__).parent / "results"
FIGURE = Path(__file__).parents[1] / "docs" / "papers.png"


def read(name: str) -> pd.DataFrame:
    table = pd.read_csv(RESULTS / f"{name}.csv")
    table["solved"] = table["status"].eq("optimal") if "status" in table else None
    if "price" in table:
        table["law"] = (
            table["demand"]
            .radd("demand ")
            .fillna("price " + table["price"] + " " + table["beta"].astype(str))
        )
    return table


def show(title: str, table: pd.DataFrame) -> None:
    table = table.round(2).reset_index()
    print(f"\n{title}\n")
    for cells in (table.columns, ["---"] * len(table.columns), *table.to_numpy(object)):
        print_row(map(str, cells))


def effort(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """A run that met its time limit counts with that limit, and with its gap if it has one."""
    return (
        table.assign(gap=100 * table["gap"])
        .groupby(list(keys), dropna=False)
        .agg(
            runs=("solved", "size"),
            proved=("solved", "sum"),
            seconds=("seconds", "mean"),
            median_gap=("gap", "median"),
            worst_gap=("gap", "max"),
        )
    )


def ctqd_ac() -> None:
    table = read("ctqd-ac")
    print(f"{table['proved'].sum()} of {len(table)} analyses proved; largest gap {table['gap'].max():.2e}")
    print(f"{table['seconds'].sum():.0f} s in all, and {table['seconds'].max():.0f} s at most")
    measures = ["vss_percent", "evpi_percent"]
    show("VSS and EVPI", table.groupby(["law", "suppliers"])[measures].mean())
    demand = table.dropna(subset="demand").assign(spot_share=100 * table["spot_share"])
    unsolved = demand[demand["suppliers"].eq(20)]
    show("20 suppliers", unsolved.groupby(["law", unsolved["products"] > 10])[[*measures, "seconds"]].mean())
    for key in ("lambda_", "suppliers", "products"):
        show("Spot share, %", demand.pivot_table("spot_share", "demand", key))
    show("Formulations", effort(read("ctqd-ac-formulations"), "law", "method_name"))
    show("Explanations", read("ctqd-ac-vss").drop(columns=["member", "solved"]).groupby("demand").mean().T)


def deterministic() -> None:
    classes = read("ctqd-classes")
    show("CTQD", effort(classes[classes["method_name"].eq("auto")], "class_", "lambda_"))
    smallest = classes[classes["suppliers"].eq(50) & classes["products"].eq(100)].copy()
    smallest["above"] = 100 * (
        smallest["objective"] / smallest.groupby("member")["objective"].transform("min") - 1
    )
    show(
        "CTQD 50 × 100", effort(smallest, "method_name").join(smallest.groupby("method_name")["above"].mean())
    )
    show("CTQD 50 × 100, optima", smallest.groupby("member")[["objective"]].min())
    show("TQD", effort(read("tqd-variants"), "variant", "method", "cuts"))
    baskets = read("bdp")
    show("BDP", effort(baskets, "instance_name", "ascent"))
    show(
        "BDP, Table 4",
        baskets[baskets["instance_name"].eq("set 2")].pivot_table("seconds", "member", "ascent"),
    )


def curves() -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    trees = read("ctqd-ac-stability").melt("law", [f"variation_{size}" for size in (2, 10, 30, 100)]).dropna()
    trees = trees.assign(
        size=trees["variable"].str.removeprefix("variation_").astype(int), value=100 * trees["value"]
    )
    show("Deviation over mean, %: mean", means := trees.pivot_table("value", "law", "size"))
    show("Deviation over mean, %: worst", trees.pivot_table("value", "law", "size", "max"))
    for (law, row), marker in zip(means.iterrows(), "os^vDP", strict=True):
        left.semilogx(row.dropna(), marker=marker, fillstyle="none", label=law)
    left.set_xticks(means.columns, map(str, means.columns))
    left.minorticks_off()
    left.set_ylim(0, 3.6)
    left.axhline(1, color="grey", linestyle=":")
    left.set(title="Stability of the optimum", xlabel="Scenarios in a tree", ylabel="Deviation over mean, %")

    markups = read("ctqd-ac-markup").assign(times=lambda table: 1 + table["spot_markup"])
    show("VSS, %", vss := markups.pivot_table("vss_percent", "ev_at", "times"))
    show("EVPI, %", markups.pivot_table("evpi_percent", "ev_at", "times"))
    for (data, row), marker in zip(vss.iterrows(), "os", strict=True):
        right.plot(row, marker=marker, label=f"EV at {data} demand")
    right.set(
        title="When planning pays", xlabel="Spot price, as a multiple of the dearest offer", ylabel="VSS, %"
    )
    right.set_xticks(vss.columns.round().unique())
    for axes, columns in ((left, 3), (right, 1)):
        axes.legend(frameon=False, fontsize="small", loc="upper left", ncols=columns)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(FIGURE, dpi=90)


if __name__ == "__main__":
    ctqd_ac()
    curves()
    deterministic()
