"""Write the made-up data of the warehouses, fixed-charge and replan studies."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

DOMAINS = Path(__file__).parent.parent / "domains"

# x and y in km, pallets a week, and for making one pallet its cost and its kg of CO2.
PLANTS = {
    "Northgate": (250, 440, 900, 58, 21),
    "Harbour": (40, 310, 1300, 41, 64),
    "Lakeside": (430, 400, 700, 63, 12),
    "Old Mill": (170, 250, 1100, 38, 78),
    "Crossroads": (330, 260, 1400, 47, 45),
    "Eastfield": (610, 330, 900, 44, 58),
    "Quarry": (540, 170, 1200, 35, 86),
    "Riverbend": (390, 110, 800, 56, 24),
    "Southport": (230, 40, 1000, 49, 39),
    "Westmoor": (60, 130, 600, 61, 15),
    "Highland": (590, 460, 500, 66, 9),
    "Saltmarsh": (660, 60, 700, 52, 33),
}
TOWNS = [(120, 330), (300, 300), (470, 350), (260, 110), (560, 120), (90, 100), (620, 400)]


def write_sites(path: Path, names: list[str], mass: np.ndarray, points: np.ndarray) -> None:
    table = {"name": names, "mass": mass, "x": points[:, 0], "y": points[:, 1]}
    pd.DataFrame(table).to_csv(path, index=False)


def write_matrix(path: Path, values: np.ndarray, sources: list[str], targets: list[str]) -> None:
    pd.DataFrame(values, sources, targets).to_csv(path)


def warehouses(folder: Path, rng: np.random.Generator) -> None:
    x, y, capacity, price, footprint = np.array(list(PLANTS.values())).T
    plants, shops = list(PLANTS), [f"Shop {number:02}" for number in range(1, 81)]
    in_town = rng.choice(TOWNS, 60) + rng.normal(0, 32, (60, 2))
    points = np.vstack([in_town, rng.uniform((0, 0), (700, 500), (20, 2))]).round().astype(int)
    sites = np.column_stack([x, y])
    km = (cdist(sites, points) * rng.uniform(1.15, 1.35, (12, 80)) + 4).round().astype(int)
    write_sites(folder / "plants.csv", plants, capacity, sites)
    write_sites(folder / "shops.csv", shops, rng.lognormal(4.5, 0.45, 80).astype(int), points)
    write_matrix(folder / "road_km.csv", km, plants, shops)
    write_matrix(folder / "cost.csv", (price[:, None] + 0.11 * km).round(2), plants, shops)
    write_matrix(folder / "co2.csv", (footprint[:, None] + 0.06 * km).round(1), plants, shops)


def fixed_charge(folder: Path, rng: np.random.Generator) -> None:
    depots, sites = [f"Depot {c}" for c in "ABCDEFGHIJ"], [f"Site {n:02}" for n in range(1, 19)]
    here, there = rng.integers(0, 120, (10, 2)), rng.integers(0, 120, (18, 2))
    demand = rng.integers(6, 30, 18)
    km = (1.2 * cdist(here, there) + 2).round().astype(int)
    write_sites(folder / "depots.csv", depots, rng.multinomial(demand.sum(), [0.1] * 10), here)
    write_sites(folder / "sites.csv", sites, demand, there)
    write_matrix(folder / "road_km.csv", km, depots, sites)
    write_matrix(
        folder / "cost.csv", (0.12 * km + rng.uniform(1, 5, km.shape)).round(1), depots, sites
    )
    write_matrix(folder / "contract.csv", rng.integers(60, 240, km.shape), depots, sites)


def replan(folder: Path, rng: np.random.Generator) -> None:
    """Today's plan grew shop by shop, each taking the nearest depots that still had room."""
    depots, shops = [f"Depot {c}" for c in "ABCDEF"], [f"Shop {n:02}" for n in range(1, 31)]
    here, there = rng.integers(0, 200, (6, 2)), rng.integers(0, 200, (30, 2))
    demand = 10 * rng.integers(2, 12, 30)
    supply = 10 * rng.multinomial(demand.sum() // 10, [1 / 6] * 6)
    km, left, rows = (1.2 * cdist(here, there) + 2).round().astype(int), supply.copy(), []
    for shop, wanted in enumerate(demand):
        for depot in np.argsort(km[:, shop], kind="stable"):
            if sent := min(wanted, left[depot]):
                rows.append((depots[depot], shops[shop], sent))
                wanted, left[depot] = wanted - sent, left[depot] - sent
    write_sites(folder / "depots.csv", depots, supply, here)
    write_sites(folder / "shops.csv", shops, demand, there)
    write_matrix(folder / "road_km.csv", km, depots, shops)
    pd.DataFrame(rows, columns=["source", "target", "mass"]).to_csv(
        folder / "today.csv", index=False
    )


if __name__ == "__main__":
    for make in warehouses, fixed_charge, replan:
        make(DOMAINS / make.__name__.replace("_", "-"), np.random.default_rng(1))
