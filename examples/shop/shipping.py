from . import carrier, db

FLAT_RATES = {"US": 700, "DE": 1200, "GB": 1100}


def quote(country: str, items: int) -> int:
    try:
        return carrier.rate(country, items)
    except ConnectionError:
        # Fault: the fallback does not know every country that the carrier does.
        return FLAT_RATES[country]


def status(order: int) -> str:
    db.select("orders", order)
    try:
        return carrier.locate(order)
    except ConnectionError:
        return "on its way"
