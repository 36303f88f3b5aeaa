"""Simulated loans, written in the layouts of Fannie Mae's and Freddie Mac's loan-level files."""

from datetime import date

import numpy as np

from downturn.risk.months import add_months

FIRST = date(2006, 1, 31)


def loans(count, months):
    """Each loan's terms and its monthly (date, balance, months late, zero balance code)."""
    rng = np.random.default_rng(11)
    for number in range(count):
        score, ltv, start = int(rng.integers(580, 810)), int(rng.integers(40, 96)), int(rng.integers(0, 3))
        terms = {"id": number, "score": score, "ltv": ltv, "upb": 1000 * int(rng.integers(80, 400))}
        terms |= {"granted": add_months(FIRST, start - 1), "rate": 5.125 + number % 9 / 4, "dti": 20 + number % 25}
        late, rows = 0, []
        for month in range(start, months):
            slip = 0.006 * np.exp((700 - score) / 55 + (ltv - 70) / 40) * (2 if 24 <= month < 48 else 1)
            late = (late + 1) * (rng.random() < 0.75 or late >= 3) if late else int(rng.random() < slip)
            code = "09" if late == 9 else "01" if not late and rng.random() < 0.004 else ""
            rows.append(
                (add_months(FIRST, month), 0 if code else terms["upb"] * (1 - 0.001 * (month - start)), late, code)
            )
            if code:
                break
        yield terms, rows


def _line(width, fields):
    return "|".join(str(fields.get(position, "")) for position in range(1, width + 1)) + "\n"


def write_fannie_mae(folder, count, months):
    with (folder / "2006Q1.csv").open("w") as file:
        for t, rows in loans(count, months):
            for age, (day, balance, late, code) in enumerate(rows):
                fields = {
                    2: f"1{t['id']:011}",
                    3: f"{day:%m%Y}",
                    4: "RCB"[t["id"] % 3],
                    5: "Lender, N.A.",
                    8: t["rate"],
                }
                fields |= {9: t["rate"], 10: f"{t['upb']:.2f}", 12: f"{balance * (age >= 6):.2f}", 13: 360, 16: age}
                fields |= {14: f"{t['granted']:%m%Y}", 19: f"{add_months(t['granted'], 361):%m%Y}", 20: t["ltv"]}
                fields |= {23: t["dti"], 24: t["score"], 26: "NY"[t["id"] % 2], 31: ("CA", "TX")[t["id"] % 2]}
                fields |= {40: "XX" if code else f"{late:02}", 44: code}
                fields |= {53: f"{day:%m/01/%Y}", 59: 0.6 * t["upb"]} if code == "09" else {}
                file.write(_line(110, fields))
    return [folder / "2006Q1.csv"]


def write_freddie_mac(folder, count, months):
    paths = [folder / "historical_data_2006Q1.txt", folder / "historical_data_time_2006Q1.txt"]
    with paths[0].open("w") as origination, paths[1].open("w") as performance:
        for t, rows in loans(count, months):
            name = f"F06Q1{t['id']:07}"
            fields = {1: 9999 if t["id"] % 97 == 5 else t["score"], 2: f"{add_months(t['granted'], 2):%Y%m}"}
            fields |= {3: "NY9"[t["id"] % 3], 4: f"{add_months(t['granted'], 361):%Y%m}", 7: 1, 8: "PIS"[t["id"] % 3]}
            fields |= {10: t["dti"], 11: t["upb"], 12: t["ltv"], 13: t["rate"], 17: "CA", 20: name, 22: 360, 23: "02"}
            origination.write(_line(32, fields))
            for age, (day, balance, late, code) in enumerate(rows):
                fields = {1: name, 2: f"{day:%Y%m}", 3: f"{balance:.2f}", 4: "RA" if late > 7 else late, 5: f"{age:03}"}
                fields |= {9: code, 11: t["rate"]} | ({10: f"{day:%Y%m}", 22: -0.4 * t["upb"]} if code == "09" else {})
                performance.write(_line(32, fields))
    return paths
