def priced(row: dict) -> dict:
    return {**row, "price": row["cents"] / 100}


def per_gram(row: dict) -> float:
    return row["cents"] / row["weight"]  # fails for every fiftieth item
